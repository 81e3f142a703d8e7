//! The program's allocator: the system's, except that it counts, and that a failure ends with a
//! clear line.

use super::memory_bound::MemoryBound;
use super::process;
use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

/// What to do about running out of memory.
pub const REMEDY: &str =
    "give the process more memory, and set maxmemory to keep the data within it";

thread_local! {
    static ALLOCATED: Cell<usize> = const { Cell::new(0) };
}

/// The bytes that this thread has allocated since it last asked, whether or not they were freed.
/// Always 0 in a program with another allocator.
#[inline]
pub(super) fn take_allocated() -> usize {
    ALLOCATED.replace(0)
}

/// For `#[global_allocator]` in the `mayfly` program.
#[doc(hidden)]
pub struct Allocator;

// SAFETY: every call goes to `System` unchanged, and what it returns is returned.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller keeps the same contract.
        or_exit(unsafe { System.alloc(layout) }, layout.size())
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller keeps the same contract.
        or_exit(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller keeps the same contract.
        or_exit(unsafe { System.realloc(block, layout, size) }, size)
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller keeps the same contract.
        unsafe { System.dealloc(block, layout) }
    }
}

#[inline]
fn or_exit(block: *mut u8, size: usize) -> *mut u8 {
    if block.is_null() {
        exit_for_lack_of(size);
    }
    ALLOCATED.set(ALLOCATED.get().saturating_add(size));
    block
}

/// Ends the process as a crash would, which the AOF is made to survive.
#[cold]
pub fn exit_for_lack_of(bytes: usize) -> ! {
    static EXITING: AtomicBool = AtomicBool::new(false);
    while EXITING.swap(true, SeqCst) {
        // Another thread is saying it.
        std::thread::sleep(std::time::Duration::MAX);
    }
    let bound = MemoryBound::of_process();
    process::exit_with(format_args!(
        "out of memory: {bytes} more bytes do not fit in {bound}; {REMEDY}"
    ))
}
