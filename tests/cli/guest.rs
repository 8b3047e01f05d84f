//! As a guest in a process, the library leaves the host's settings working and keeps to its own threads.

mod global_pool;

use std::ffi::c_int;
use std::panic::{AssertUnwindSafe, catch_unwind, set_hook};
use std::process::Command;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Barrier, Mutex, Once};

use fadi::{Builder, Cancel, ErrorCode, Model, Pca};

use crate::support::data::noise;
use crate::support::edges::{parquet, three_blocks, unweighted};
use crate::support::table::Table;
use crate::support::workspace::Workspace;

unsafe extern "C" {
    safe fn openblas_get_parallel() -> c_int;
    safe fn openblas_get_num_threads() -> c_int;
    safe fn openblas_set_num_threads(count: c_int);
}

/// Runs the current test again in a process of its own, where `test` may change what the process shares.
fn in_own_process(test: impl FnOnce()) {
    const MARK: &str = "FADI_TEST_IS_ALONE";
    if std::env::var_os(MARK).is_some() {
        return test();
    }
    let mut command = Command::new(std::env::current_exe().unwrap());
    command.args(["--exact", "--nocapture", std::thread::current().name().unwrap()]).env(MARK, "1");
    let output = command.output().unwrap();
    let [stdout, stderr] = [&output.stdout, &output.stderr].map(|text| String::from_utf8_lossy(text));
    assert!(output.status.success() && stdout.contains("1 passed"), "{stdout}\n{stderr}");
}

/// The threads that OpenBLAS would use for a call from the current thread.
fn blas_threads() -> c_int {
    if openblas_get_parallel() != 2 {
        return openblas_get_num_threads();
    }
    // SAFETY: an OpenMP build loads a runtime that has this function, with this signature.
    let get: extern "C" fn() -> c_int =
        unsafe { std::mem::transmute(libc::dlsym(libc::RTLD_DEFAULT, c"omp_get_max_threads".as_ptr())) };
    get()
}

/// A fit that calls `action` once, on one of its workers.
fn with_action(action: impl Fn() + Send + Sync + 'static) -> Builder<Pca> {
    let once = Once::new();
    Pca::builder().rank(2).threads(2).option("batch-rows", 20).on_progress(move |progress| {
        if progress.rows_done > 0 {
            once.call_once_force(|_| action());
        }
    })
}

fn fit(builder: Builder<Pca>) -> fadi::Result<Model> {
    builder.build()?.fit(noise(100, 6, 1))
}

#[test]
fn workers_call_blas_on_one_thread_and_the_hosts_count_returns_however_the_job_ends() {
    in_own_process(|| {
        openblas_set_num_threads(3);
        let host = blas_threads();
        let seen = Arc::new(Mutex::new(Vec::new()));
        let log = seen.clone();
        fit(with_action(move || log.lock().unwrap().extend(rayon::broadcast(|_| blas_threads())))).unwrap();
        assert_eq!(seen.lock().unwrap().iter().max(), Some(&1));
        assert_eq!(blas_threads(), host);

        let token = Cancel::default();
        let stop = token.clone();
        let error = fit(with_action(move || stop.cancel()).cancel_by(&token)).unwrap_err();
        assert_eq!((error.code(), blas_threads()), (ErrorCode::Interrupted, host));

        assert!(catch_unwind(|| fit(with_action(|| panic!("in the host's callback")))).is_err());
        assert_eq!(blas_threads(), host);

        fit(with_action(|| openblas_set_num_threads(2))).unwrap();
        assert_eq!(openblas_get_num_threads(), 2, "a count that the host sets during a job stays");
    });
}

/// The first job to start is also the first to end, which a plain save and restore gets wrong.
#[test]
fn jobs_that_overlap_stay_on_one_blas_thread_until_the_last_ends() {
    in_own_process(|| {
        openblas_set_num_threads(3);
        let host = blas_threads();
        let start_paused_job = || {
            let barrier = Arc::new(Barrier::new(2));
            let inside = barrier.clone();
            let pause = move || {
                inside.wait();
                inside.wait();
                assert_eq!(blas_threads(), 1);
            };
            let job = std::thread::spawn(|| fit(with_action(pause)));
            barrier.wait();
            (barrier, job)
        };
        for (barrier, job) in [start_paused_job(), start_paused_job()] {
            barrier.wait();
            job.join().unwrap().unwrap();
        }
        assert_eq!(blas_threads(), host);
    });
}

#[test]
fn omp_num_threads_is_the_default_thread_count() {
    let threads = |variable: &str, flags: &str| {
        let mut workspace = Workspace::new();
        workspace.write_bytes("edges.parquet", parquet(unweighted(&three_blocks(30, 1))));
        workspace.set_variable("OMP_NUM_THREADS", variable);
        let call = format!("inspect edges.parquet --kind network -k 3 --memory 4GiB {flags}");
        workspace.succeed(&call)["plan"]["threads"].as_u64().unwrap() as usize
    };
    for (variable, expected) in [("1", 1), ("3", 3), ("4,2", 4), (" 3 , 1", 3)] {
        assert_eq!(threads(variable, ""), expected, "{variable:?}");
    }
    assert_eq!(threads("1", "--threads 3"), 3);
    let cores = std::thread::available_parallelism().unwrap().get().min(128);
    for variable in ["", "0", "-1", "many"] {
        assert_eq!(threads(variable, ""), threads("1", &format!("--threads {cores}")), "{variable:?}");
    }
}

#[test]
fn the_hosts_panic_hook_sees_its_own_panics_and_not_those_of_a_damaged_file() {
    static PANICS: AtomicUsize = AtomicUsize::new(0);
    let count_by = |step| {
        set_hook(Box::new(move |panic| {
            eprintln!("{panic}");
            PANICS.fetch_add(step, Ordering::Relaxed);
        }));
    };
    in_own_process(|| {
        let workspace = Workspace::with(Table::doubles(&noise(4, 2, 1)));
        let pca = Pca::builder().rank(1).threads(1).build().unwrap();
        let fit_file = || pca.fit(workspace.path("data.parquet"));
        count_by(1);

        // The library's first job runs while its thread unwinds.
        struct OnDrop<F: Fn()>(F);
        impl<F: Fn()> Drop for OnDrop<F> {
            fn drop(&mut self) {
                self.0();
            }
        }
        let unwind = || {
            let _fit = OnDrop(|| drop(fit_file().unwrap()));
            panic!("the host's own");
        };
        assert!(catch_unwind(AssertUnwindSafe(unwind)).is_err());
        assert_eq!(PANICS.load(Ordering::Relaxed), 1);

        // This byte makes the `parquet` crate panic, as the last assertion shows.
        workspace.write_bytes("damaged.parquet", include_bytes!("../../fixtures/state-v1/rows.parquet"));
        workspace.edit("damaged.parquet", |bytes| bytes[412] ^= 1);
        let fit_damaged_file = || {
            let error = pca.fit(workspace.path("damaged.parquet")).unwrap_err();
            assert_eq!(error.code(), ErrorCode::CorruptFile);
        };
        fit_damaged_file();
        assert!(catch_unwind(|| fit(with_action(|| panic!("in the host's callback")))).is_err());
        assert_eq!(PANICS.load(Ordering::Relaxed), 2);

        count_by(10);
        fit_file().unwrap();
        assert!(catch_unwind(|| panic!("the host's own")).is_err());
        assert_eq!(PANICS.load(Ordering::Relaxed), 12);
        fit_damaged_file();
        assert_eq!(PANICS.load(Ordering::Relaxed), 22);
    });
}
