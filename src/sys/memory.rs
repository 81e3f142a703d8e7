//! Hints to the processor, the kernel and `malloc`. Where one is not available it does nothing.

/// Starts loading the first and last cache line of `*item`, into the nearest cache. Some
/// processors at times ignore the hints for farther ones.
#[inline(always)]
pub fn prefetch<T>(item: *const T) {
    let first = item.cast::<i8>();
    let ends = [first, first.wrapping_add(size_of::<T>().saturating_sub(1))];
    for address in ends.into_iter().take(size_of::<T>()) {
        #[cfg(target_arch = "x86_64")]
        // SAFETY: a prefetch never faults or changes memory, and every x86-64 has SSE.
        unsafe {
            std::arch::x86_64::_mm_prefetch(address, std::arch::x86_64::_MM_HINT_T0);
        }
        #[cfg(target_arch = "aarch64")]
        // SAFETY: a prefetch never faults or changes memory.
        unsafe {
            std::arch::asm!("prfm pldl1keep, [{}]", in(reg) address, options(nostack, readonly, preserves_flags));
        }
        let _ = address;
    }
}

/// Starts loading the first few cache lines. The processor streams the rest once they are read.
#[inline(always)]
pub fn prefetch_start(bytes: &[u8]) {
    const LINE: usize = 64;
    let last = bytes.len().saturating_sub(1);
    let prefetch_line = |line: usize| prefetch(bytes.as_ptr().wrapping_add(last.min(line * LINE)));
    (0..2).for_each(prefetch_line);
    if last > LINE {
        (2..6).for_each(prefetch_line);
    }
}

unsafe extern "C" {
    safe fn getpagesize() -> i32;
    fn madvise(start: *mut std::ffi::c_void, len: usize, advice: i32) -> i32;
}

/// The whole pages among `len` bytes from `start`, if there are any and advice can be given on them.
fn whole_pages(start: *mut u8, len: usize) -> Option<(*mut std::ffi::c_void, usize)> {
    let page = usize::try_from(getpagesize()).ok()?;
    let offset = start.addr().checked_next_multiple_of(page)? - start.addr();
    let len = len.saturating_sub(offset) / page * page;
    (cfg!(target_os = "linux") && len > 0).then(|| (start.wrapping_add(offset).cast(), len))
}

/// Lets the kernel gather bytes that are already in use into huge pages, in the background.
/// Asking any earlier would make one write wait while a whole huge page is cleared.
pub fn prefer_huge_pages(bytes: &[u8]) {
    const MADV_HUGEPAGE: i32 = 14;
    if let Some((start, len)) = whole_pages(bytes.as_ptr().cast_mut(), bytes.len()) {
        // SAFETY: the range lies within `bytes`, and this advice changes no contents.
        unsafe { madvise(start, len, MADV_HUGEPAGE) };
    }
}

/// Gives the system the unused capacity from item `from` on.
pub fn release_from<T>(vector: &mut Vec<T>, from: usize) {
    const MADV_DONTNEED: i32 = 4;
    let skipped = from.saturating_sub(vector.len());
    let Some(spare) = vector.spare_capacity_mut().get_mut(skipped..) else { return };
    if let Some((start, len)) = whole_pages(spare.as_mut_ptr().cast(), size_of_val(spare)) {
        // SAFETY: the range lies within spare capacity that we borrow exclusively and whose
        // contents mean nothing. The advice leaves it mapped.
        unsafe { madvise(start, len, MADV_DONTNEED) };
    }
}

#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod glibc {
    pub const M_MXFAST: i32 = 1;
    pub const M_TRIM_THRESHOLD: i32 = -1;
    pub const M_TOP_PAD: i32 = -2;
    pub const M_MMAP_THRESHOLD: i32 = -3;
    pub const M_ARENA_MAX: i32 = -8;

    unsafe extern "C" {
        pub fn mallopt(parameter: i32, value: i32) -> i32;
        pub safe fn malloc_trim(pad: usize) -> i32;
    }
}

/// Suits `malloc` to a process that is only a cache. Call it before starting threads.
pub fn tune_allocator() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    for (parameter, value) in [
        // What one thread frees, any other can reuse.
        (glibc::M_ARENA_MAX, 1),
        // Fast bins put off merging free chunks, and then merge millions in one pause.
        (glibc::M_MXFAST, 0),
        // Memory goes back through `trim_allocator`, not inside a `free` under the lock.
        (glibc::M_TRIM_THRESHOLD, i32::MAX),
        (glibc::M_TOP_PAD, 1 << 20),
        // Values below this reuse pages that are already mapped.
        (glibc::M_MMAP_THRESHOLD, 4 << 20),
    ] {
        // SAFETY: documented parameters with values in range; they only steer later allocations.
        unsafe { glibc::mallopt(parameter, value) };
    }
}

/// Gives the system the pages that `malloc` holds free.
pub fn trim_allocator() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    glibc::malloc_trim(0);
}

/// Resident bytes, where the system tells.
pub fn resident_bytes() -> Option<usize> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmRSS:"))?;
    Some(line.split_whitespace().next()?.parse::<usize>().ok()? * 1024)
}
