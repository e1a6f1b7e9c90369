//! The heap of the `kld` command.
//!
//! Most of what a link allocates lives until it exits, so its cost is that of the kernel clearing fresh pages. Huge
//! pages make that cheap, but only for a dense heap: a general allocator keeps apart each size of each thread, and
//! touches several times the memory that is in use. This one packs all sizes together. It reuses freed blocks, and
//! never joins them.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::ptr::null_mut;
use std::sync::{Mutex, MutexGuard, PoisonError};

/// Every block's size and address are multiples of this.
const GRAIN: usize = 16;
/// Blocks up to this size come from their thread's own supply, without a lock.
const MAX_SMALL: usize = 8 << 10;
const SUPPLY: usize = 32 << 10;
/// Larger blocks have sizes and addresses that are multiples of this.
const MAX_ALIGN: usize = 64;
/// Blocks of this size are mappings of their own, so that freeing them returns their memory.
const MIN_MAPPED: usize = 8 << 20;
const HUGE_PAGE: usize = 2 << 20;
const REGION: usize = 64 << 20;

/// A dense, huge-page heap for a process that runs one link and exits.
#[derive(Debug, Default)]
pub struct Allocator;

/// Sizes are classed in eight steps for each doubling. Returns the class of the largest step up to `size`.
const fn class_of(size: usize) -> usize {
    let grains = size / GRAIN;
    let shift = (grains | 8).ilog2() as usize - 3;
    shift * 8 + (grains >> shift)
}

/// The size of the block that serves a request. A small one is the smallest of its class, so any there will do.
const fn block_size(request: usize) -> usize {
    let step = if request <= MAX_SMALL { 1 << ((request | (8 * GRAIN)).ilog2() - 3) } else { GRAIN };
    (request + step - 1) & !(step - 1)
}

/// What a free block holds.
struct Free {
    next: *mut Free,
    size: usize,
}

/// Memory that has not been handed out.
#[derive(Clone, Copy)]
struct Span {
    start: *mut u8,
    size: usize,
}

impl Span {
    const EMPTY: Self = Self { start: null_mut(), size: 0 };

    #[inline]
    fn split_off(&mut self, size: usize) -> Option<*mut u8> {
        let start = self.start;
        *self = Self { start: start.wrapping_add(size), size: self.size.checked_sub(size)? };
        Some(start)
    }
}

struct Local {
    supply: Cell<Span>,
    free: [Cell<*mut Free>; class_of(MAX_SMALL) + 1],
}

struct Shared {
    /// Still zero, as the kernel gave it.
    fresh: Span,
    free: [*mut Free; class_of(MIN_MAPPED) + 1],
}

// SAFETY: the pointers are to memory that only the holder of the lock uses.
unsafe impl Send for Shared {}

thread_local! {
    static LOCAL: Local = const { Local { supply: Cell::new(Span::EMPTY), free: [const { Cell::new(null_mut()) }; _] } };
}

fn shared() -> MutexGuard<'static, Shared> {
    static SHARED: Mutex<Shared> = Mutex::new(Shared { fresh: Span::EMPTY, free: [null_mut(); _] });
    SHARED.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Zeroed memory, or null.
fn map(size: usize) -> *mut u8 {
    let (access, kind) = (libc::PROT_READ | libc::PROT_WRITE, libc::MAP_PRIVATE | libc::MAP_ANON);
    // SAFETY: a new anonymous mapping aliases nothing, and the advice changes no contents.
    unsafe {
        // Linux aligns a mapping for huge pages if its size is a multiple of theirs.
        let start = libc::mmap(null_mut(), size, access, kind, -1, 0);
        if start == libc::MAP_FAILED {
            return null_mut();
        }
        #[cfg(target_os = "linux")]
        libc::madvise(start, size, libc::MADV_HUGEPAGE);
        start.cast()
    }
}

impl Shared {
    /// A block that is not small, and whether it is zero. It is null if memory has run out.
    fn take(&mut self, size: usize) -> (*mut u8, bool) {
        for class in class_of(size)..self.free.len() {
            // SAFETY: a list holds only blocks that `give` has described.
            if let Some(&Free { next, size: whole }) = unsafe { self.free[class].as_ref() }
                && whole >= size
            {
                let start = std::mem::replace(&mut self.free[class], next).cast::<u8>();
                // SAFETY: the rest of the block is still free.
                unsafe { self.give(Span { start: start.add(size), size: whole - size }) };
                return (start, false);
            }
        }
        if self.fresh.size < size {
            let region = Span { start: map(REGION), size: REGION };
            if region.start.is_null() {
                return (null_mut(), true);
            }
            let rest = std::mem::replace(&mut self.fresh, region);
            // SAFETY: nobody has had it.
            unsafe { self.give(rest) };
        }
        (self.fresh.split_off(size).unwrap_or(null_mut()), true)
    }

    /// # Safety
    /// The span must be the heap's, unused, and smaller than [`MIN_MAPPED`].
    unsafe fn give(&mut self, span: Span) {
        if span.size > MAX_SMALL {
            let (list, block) = (&mut self.free[class_of(span.size)], span.start.cast::<Free>());
            // SAFETY: the span is unused, aligned and large enough.
            unsafe { block.write(Free { next: std::mem::replace(list, block), size: span.size }) };
        }
    }
}

impl Local {
    #[inline]
    fn take(&self, size: usize) -> *mut u8 {
        let list = &self.free[class_of(size)];
        // SAFETY: a list holds only blocks that `dealloc` has described.
        if let Some(block) = unsafe { list.get().as_ref() } {
            return list.replace(block.next).cast();
        }
        let mut supply = self.supply.get();
        let block = supply.split_off(size).unwrap_or_else(|| Self::refill(&mut supply, size));
        self.supply.set(supply);
        block
    }

    #[cold]
    fn refill(supply: &mut Span, size: usize) -> *mut u8 {
        let start = shared().take(SUPPLY).0;
        *supply = Span { start, size: if start.is_null() { 0 } else { SUPPLY } };
        supply.split_off(size).unwrap_or(null_mut())
    }
}

/// Where a layout's blocks come from, and their size.
enum Home {
    Thread(usize),
    Shared(usize),
    Mapping(usize),
    System,
}

impl Home {
    #[inline]
    fn of(layout: Layout) -> Self {
        let (size, align) = (block_size(layout.size()), layout.align());
        match size {
            ..=MAX_SMALL if align <= GRAIN => Self::Thread(size),
            _ if size <= MAX_SMALL || align > MAX_ALIGN => Self::System,
            _ if size + MAX_ALIGN < MIN_MAPPED => Self::Shared(size.next_multiple_of(MAX_ALIGN)),
            _ => Self::Mapping(size.next_multiple_of(HUGE_PAGE)),
        }
    }
}

// SAFETY: each block is handed out once until it is freed, and a layout always leads to the same home and size.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        match Home::of(layout) {
            Home::Thread(size) => LOCAL.with(|local| local.take(size)),
            Home::Shared(size) => shared().take(size).0,
            Home::Mapping(size) => map(size),
            // SAFETY: the caller's promises are passed on.
            Home::System => unsafe { System.alloc(layout) },
        }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        let (block, is_zero) = match Home::of(layout) {
            Home::Shared(size) => shared().take(size),
            Home::Mapping(size) => (map(size), true),
            // SAFETY: the caller's promises are passed on.
            _ => (unsafe { self.alloc(layout) }, false),
        };
        if !is_zero && !block.is_null() {
            // SAFETY: the block is new, and at least this large.
            unsafe { block.write_bytes(0, layout.size()) };
        }
        block
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller gives back a block of this layout, which nothing uses any more.
        unsafe {
            match Home::of(layout) {
                Home::Thread(size) => LOCAL.with(|local| {
                    block.cast::<Free>().write(Free { next: local.free[class_of(size)].replace(block.cast()), size });
                }),
                Home::Shared(size) => shared().give(Span { start: block, size }),
                Home::Mapping(size) => _ = libc::munmap(block.cast(), size),
                Home::System => System.dealloc(block, layout),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blocks_are_aligned_zeroed_and_disjoint_across_threads() {
        let churn = |seed: u64| {
            let mut random = ktest::Rng::new(seed);
            let mut held: Vec<(*mut u8, Layout, u8)> = Vec::new();
            for step in 0..4000 {
                let bits = if step % 400 == 0 { 24 } else { random.below(17) };
                let layout = Layout::from_size_align(1 + random.below(1 << bits), 1 << random.below(9)).unwrap();
                // SAFETY: each block is used within its layout, and freed once.
                unsafe {
                    let block = Allocator.alloc_zeroed(layout);
                    assert!(block.addr().is_multiple_of(layout.align()));
                    assert!(std::slice::from_raw_parts(block, layout.size()) == vec![0; layout.size()]);
                    block.write_bytes(step as u8 | 1, layout.size());
                    held.push((block, layout, step as u8 | 1));
                    if held.len() > 200 {
                        let (block, layout, mark) = held.swap_remove(random.below(held.len()));
                        assert!(std::slice::from_raw_parts(block, layout.size()) == vec![mark; layout.size()]);
                        Allocator.dealloc(block, layout);
                    }
                }
            }
        };
        std::thread::scope(|scope| (0..3).for_each(|seed| _ = scope.spawn(move || churn(seed))));
    }
}
