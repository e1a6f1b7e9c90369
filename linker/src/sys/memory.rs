//! Hints to the CPU's cache.

/// Starts loading `items[index]`, so that a later access does not wait for memory. Any index is allowed.
#[inline(always)]
pub(crate) fn prefetch<T>(items: &[T], index: usize) {
    let _address = items.as_ptr().wrapping_add(index);
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch never faults, whatever the address.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(_address.cast());
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: a prefetch never faults, whatever the address.
    unsafe {
        std::arch::asm!("prfm pldl1keep, [{}]", in(reg) _address, options(nostack, readonly, preserves_flags));
    }
}

/// Starts loading the first few cache lines. The CPU sees for itself that the rest will follow.
#[inline(always)]
pub(crate) fn prefetch_start<T: bytemuck::NoUninit>(items: &[T]) {
    let bytes: &[u8] = bytemuck::cast_slice(items);
    // Repeating the last line costs less than a branch on the length.
    for line in 0..6 {
        prefetch(bytes, (line * 64).min(bytes.len()));
    }
}

/// Yields the items, having called `prepare` on each `distance` steps earlier.
#[inline(always)]
pub(crate) fn looking_ahead<T>(items: &[T], distance: usize, prepare: impl Fn(&T)) -> impl Iterator<Item = &T> {
    items.iter().take(distance).for_each(&prepare);
    items.iter().enumerate().map(move |(position, item)| {
        items.get(position + distance).into_iter().for_each(&prepare);
        item
    })
}
