//! Filters a stream on several threads.
//!
//! Each thread takes whatever input is ready, demangles it, and writes it when its turn comes. A slow source is so
//! answered line by line, and a fast one in large blocks, without either being told from the other.

use std::io::{self, ErrorKind, Read, Write};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

use kabi::mangling::MAX_LENGTH;

use super::Demangler;
use super::text::is_name_byte;

/// Small enough for a block and its output to stay in the cache.
const BLOCK_SIZE: usize = 64 * 1024;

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

struct Sink<W> {
    writer: W,
    blocks_written: u64,
    has_failed: bool,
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
        let sink = Mutex::new(Sink { writer, blocks_written: 0, has_failed: false });
        let turn = Condvar::new();
        let work = |_: rayon::BroadcastContext| {
            let mut demangler = self.clone();
            let (mut block, mut out) = (Vec::new(), Vec::new());
            loop {
                let mut source = lock(&source);
                // Reading may block for long, so do not start after the output has failed.
                if sink.try_lock().is_ok_and(|sink| sink.has_failed) {
                    return Ok(());
                }
                let Some(number) = source.read(&mut block).map_err(StreamError::Read)? else { return Ok(()) };
                drop(source);

                out.clear();
                demangler.filter(&block, &mut out);

                let is_waiting = |sink: &mut Sink<_>| sink.blocks_written != number && !sink.has_failed;
                let mut sink = turn.wait_while(lock(&sink), is_waiting).unwrap_or_else(PoisonError::into_inner);
                if sink.has_failed {
                    return Ok(());
                }
                let written = sink.writer.write_all(&out).and_then(|()| sink.writer.flush());
                sink.blocks_written += 1;
                sink.has_failed = written.is_err();
                turn.notify_all();
                written.map_err(StreamError::Write)?;
            }
        };
        rayon::broadcast(work).into_iter().collect()
    }
}
