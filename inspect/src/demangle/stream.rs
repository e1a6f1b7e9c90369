//! Filters a stream on several threads.
//!
//! Each thread takes whatever input is ready, demangles it, and queues the result for writing. A slow source is so
//! answered line by line, and a fast one in large blocks, without either being told from the other.

use std::collections::BTreeMap;
use std::io::{self, ErrorKind, Read, Write};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

use kabi::mangling::MAX_LENGTH;

use super::Demangler;
use super::text::is_name_byte;

/// Small enough for a block and its output to stay in the cache.
const BLOCK_SIZE: usize = 64 * 1024;

/// How many blocks a thread may be ahead of the output. Sleeping until its turn would take longer than a block does.
const MAX_LEAD: u64 = 32;

/// Which side of a filter failed.
#[derive(Debug, thiserror::Error)]
pub enum StreamError {
    /// The input could not be read.
    #[error("cannot read the input: {0}")]
    Read(io::Error),
    /// The output could not be written.
    #[error("cannot write the output: {0}")]
    Write(io::Error),
}

struct Source<R> {
    reader: R,
    buffer: Box<[u8]>,
    /// The start of a word whose end has not been read yet.
    unfinished: Vec<u8>,
    blocks_read: u64,
    is_done: bool,
}

impl<R: Read> Source<R> {
    /// Reads a block that splits no name, and returns its number. `None` at the end.
    fn read(&mut self, block: &mut Vec<u8>) -> io::Result<Option<u64>> {
        block.clear();
        while block.is_empty() && !self.is_done {
            let length = match self.reader.read(&mut self.buffer) {
                Err(error) if error.kind() == ErrorKind::Interrupted => continue,
                result => result.inspect_err(|_| self.is_done = true)?,
            };
            self.is_done = length == 0;
            let fresh = &self.buffer[..length];
            let finished = match fresh.iter().rposition(|&byte| !is_name_byte(byte)) {
                // An `@` may start a name.
                Some(last) => Some(last + usize::from(fresh[last] != b'@')),
                None => (self.is_done || self.unfinished.len() > MAX_LENGTH).then_some(length),
            };
            if let Some(finished) = finished {
                block.append(&mut self.unfinished);
                block.extend_from_slice(&fresh[..finished]);
            }
            self.unfinished.extend_from_slice(&fresh[finished.unwrap_or(0)..]);
        }
        self.blocks_read += 1;
        Ok((!block.is_empty()).then_some(self.blocks_read - 1))
    }
}

/// Writes blocks in the order of their numbers, whatever order they are finished in.
struct Sink<W> {
    writer: Mutex<W>,
    queue: Mutex<Queue>,
    has_progressed: Condvar,
}

#[derive(Default)]
struct Queue {
    finished: BTreeMap<u64, Vec<u8>>,
    /// Written blocks, for their memory.
    spare: Vec<Vec<u8>>,
    blocks_written: u64,
    has_failed: bool,
}

impl<W: Write> Sink<W> {
    /// Takes a block's output, leaves an empty buffer in its place, and writes all blocks whose turn has come.
    fn put(&self, number: u64, out: &mut Vec<u8>) -> io::Result<()> {
        let is_too_far = |queue: &mut Queue| number > queue.blocks_written + MAX_LEAD && !queue.has_failed;
        let mut queue =
            self.has_progressed.wait_while(lock(&self.queue), is_too_far).unwrap_or_else(PoisonError::into_inner);
        let spare = queue.spare.pop().unwrap_or_default();
        queue.finished.insert(number, std::mem::replace(out, spare));
        // A block leaves `finished` before it counts as written, so only one thread writes at a time.
        while let Some(mut block) = queue.take_next() {
            drop(queue);
            let mut writer = lock(&self.writer);
            let written = writer.write_all(&block).and_then(|()| writer.flush());
            drop(writer);
            block.clear();
            queue = lock(&self.queue);
            queue.spare.push(block);
            queue.blocks_written += 1;
            queue.has_failed = written.is_err();
            self.has_progressed.notify_all();
            written?;
        }
        Ok(())
    }
}

impl Queue {
    fn take_next(&mut self) -> Option<Vec<u8>> {
        if self.has_failed { None } else { self.finished.remove(&self.blocks_written) }
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Demangler {
    /// Copies `reader` to `writer` as [`filter`](Self::filter) does, on the threads of the current `rayon` pool.
    /// What has been read is written and flushed without waiting for more.
    pub fn filter_stream(&self, reader: impl Read + Send, writer: impl Write + Send) -> Result<(), StreamError> {
        let buffer = vec![0; BLOCK_SIZE].into();
        let source = Mutex::new(Source { reader, buffer, unfinished: Vec::new(), blocks_read: 0, is_done: false });
        let sink = Sink { writer: Mutex::new(writer), queue: Mutex::default(), has_progressed: Condvar::new() };
        let work = |_: rayon::BroadcastContext| {
            let mut demangler = self.clone();
            let (mut block, mut out) = (Vec::new(), Vec::new());
            loop {
                let mut source = lock(&source);
                // Reading may block for long, so do not start after the output has failed.
                if lock(&sink.queue).has_failed {
                    return Ok(());
                }
                let Some(number) = source.read(&mut block).map_err(StreamError::Read)? else { return Ok(()) };
                drop(source);
                demangler.filter(&block, &mut out);
                sink.put(number, &mut out).map_err(StreamError::Write)?;
            }
        };
        rayon::broadcast(work).into_iter().collect()
    }
}
