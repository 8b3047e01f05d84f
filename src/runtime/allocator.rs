//! Keeps glibc's allocator from holding memory that the plan counts as free, and asks for huge
//! pages under large arrays.

use std::alloc::{GlobalAlloc, Layout, System};

/// From this size on an allocation is a mapping of its own, which goes back to the system when freed.
const MAPPED: usize = 16 << 20;

/// The system's allocator, with huge pages for mappings. At a large dimension they save most page
/// faults, and the misses of the address cache in a product with a sparse matrix.
pub struct HugePages;

fn advised(start: *mut u8, size: usize) -> *mut u8 {
    #[cfg(target_os = "linux")]
    if size >= MAPPED && !start.is_null() {
        // A mapping starts on a page, a few bytes before what it is asked for.
        let before = start.addr() % 4096;
        // SAFETY: this advice changes no content, and where it is refused nothing happens.
        unsafe { libc::madvise(start.wrapping_sub(before).cast(), size + before, libc::MADV_HUGEPAGE) };
    }
    start
}

// SAFETY: each call is passed on to the system's allocator as it came.
unsafe impl GlobalAlloc for HugePages {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        advised(unsafe { System.alloc(layout) }, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        advised(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    unsafe fn realloc(&self, start: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        unsafe { System.realloc(start, layout, size) }
    }

    unsafe fn dealloc(&self, start: *mut u8, layout: Layout) {
        unsafe { System.dealloc(start, layout) }
    }
}

/// Tunes glibc's allocator. This affects the whole process, so only the command calls it. One arena lets any
/// thread reuse what another freed, and fixed thresholds keep pages and fetched ranges from being mapped
/// afresh, and faulted in, one after another.
pub fn tune() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    for (setting, value) in
        [(libc::M_ARENA_MAX, 1), (libc::M_MMAP_THRESHOLD, MAPPED as i32), (libc::M_TRIM_THRESHOLD, 128 << 20)]
    {
        // SAFETY: mallopt takes any value, and only changes the allocator's policy.
        unsafe { libc::mallopt(setting, value) };
    }
}

/// Gives free memory back to the system, between stages whose buffers differ.
pub fn release() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: malloc_trim touches only memory that is free.
    unsafe {
        libc::malloc_trim(0);
    }
}
