//! Keeps glibc's allocator from holding memory that the plan counts as free.

/// For the whole process, so only the command calls it. One arena lets any thread reuse what
/// another freed, and fixed thresholds keep pages and fetched ranges from being mapped afresh,
/// and faulted in, one after another.
pub fn tune() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    for (setting, value) in
        [(libc::M_ARENA_MAX, 1), (libc::M_MMAP_THRESHOLD, 16 << 20), (libc::M_TRIM_THRESHOLD, 128 << 20)]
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
