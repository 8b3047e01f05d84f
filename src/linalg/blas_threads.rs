//! Keeps OpenBLAS to one thread while fadi's own workers call it, and restores the host's setting.
//!
//! A pthreads build of OpenBLAS has one thread count for the whole process. An OpenMP build follows the
//! OpenMP setting of the thread that calls it, and a new thread starts with the default of all cores.

use std::ffi::{CStr, c_int, c_void};
use std::mem::transmute;
use std::sync::{Mutex, MutexGuard, PoisonError};

unsafe extern "C" {
    safe fn openblas_get_parallel() -> c_int;
    safe fn openblas_get_num_threads() -> c_int;
    safe fn openblas_set_num_threads(threads: c_int);
}

/// The values of `openblas_get_parallel`.
const PTHREADS: c_int = 1;
const OPENMP: c_int = 2;

struct Shared {
    /// The number of live guards. Jobs may overlap, and only the last to end restores the count.
    guards: usize,
    /// The count that the host had set, if a guard replaced it.
    host_threads: Option<c_int>,
}

fn shared() -> MutexGuard<'static, Shared> {
    static SHARED: Mutex<Shared> = Mutex::new(Shared { guards: 0, host_threads: None });
    SHARED.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Holds a pthreads build at one thread until it is dropped.
#[must_use]
pub struct SingleThreadGuard(());

impl SingleThreadGuard {
    pub fn acquire() -> Self {
        let mut shared = shared();
        shared.guards += 1;
        let threads = openblas_get_num_threads();
        if openblas_get_parallel() == PTHREADS && threads != 1 {
            shared.host_threads = Some(threads);
            openblas_set_num_threads(1);
        }
        Self(())
    }
}

impl Drop for SingleThreadGuard {
    fn drop(&mut self) {
        let mut shared = shared();
        shared.guards -= 1;
        // A count other than 1 was set by the host during the job, and so it stays.
        if shared.guards == 0
            && let Some(threads) = shared.host_threads.take()
            && openblas_get_num_threads() == 1
        {
            openblas_set_num_threads(threads);
        }
    }
}

/// Whether this is an OpenMP build.
pub fn counts_threads_for_each_caller() -> bool {
    openblas_get_parallel() == OPENMP
}

/// Limits an OpenMP build to one thread for the calls of the current thread, which must be fadi's own.
pub fn limit_current_thread() {
    if !counts_threads_for_each_caller() {
        return;
    }
    // SAFETY: the OpenMP standard gives the function this signature, and a null pointer becomes `None`.
    let set_threads =
        unsafe { transmute::<*mut c_void, Option<extern "C" fn(c_int)>>(symbol(c"omp_set_num_threads")) };
    if let Some(set_threads) = set_threads {
        set_threads(1);
    }
}

/// Ends the threads that a pthreads build starts when it is loaded, which spin for a while before they sleep.
/// The count must be 1 from now on.
pub fn end_idle_threads() {
    // SAFETY: this is its signature in OpenBLAS's common_thread.h, and a null pointer becomes `None`.
    let shut_down = unsafe {
        transmute::<*mut c_void, Option<extern "C" fn() -> c_int>>(symbol(c"blas_thread_shutdown_"))
    };
    if let Some(shut_down) = shut_down.filter(|_| openblas_get_parallel() == PTHREADS) {
        shut_down();
    }
}

/// Looks up a function that only some builds of OpenBLAS have or load. The pointer is null if there is none.
fn symbol(name: &CStr) -> *mut c_void {
    // SAFETY: the name is a terminated string.
    unsafe { libc::dlsym(libc::RTLD_DEFAULT, name.as_ptr()) }
}
