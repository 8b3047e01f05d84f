//! SIGINT and SIGTERM end the run as a failure like any other: with a message, and no file left half-written.

use std::sync::OnceLock;
use std::time::{Duration, Instant};

use signal_hook::consts::{SIGINT, SIGTERM, SIGXFSZ};
use signal_hook::iterator::Signals;

use crate::error::Error;
use crate::options::Cancel;
use crate::storage::discard_unfinished_files;

/// How long a job may take to save. Kubernetes, ECS and Slurm follow with SIGKILL after 30 s.
const GRACE: Duration = Duration::from_secs(24);

static SAVING_JOB: OnceLock<Cancel> = OnceLock::new();

/// Returns the token for a job that has work to save. The first signal then only cancels this token, and
/// leaves the job to end itself.
pub fn token() -> Cancel {
    SAVING_JOB.get_or_init(Cancel::default).clone()
}

/// Installs the signal handler. If that fails, the signals keep their usual effect.
pub fn on_signal(fail: impl FnOnce(Error) -> u8 + Send + 'static) {
    // A write past `ulimit -f` then fails like one to a full disk, and does not kill the process.
    let _ = signal_hook::flag::register(SIGXFSZ, Default::default());
    let Ok(mut signals) = Signals::new([SIGINT, SIGTERM]) else { return };
    std::thread::spawn(move || {
        if signals.forever().next().is_none() {
            return;
        }
        if let Some(job) = SAVING_JOB.get() {
            job.cancel();
            // `timeout` and some schedulers send SIGTERM twice, so only Ctrl-C cuts the wait short.
            let since = Instant::now();
            while since.elapsed() < GRACE && !signals.pending().any(|signal| signal == SIGINT) {
                std::thread::sleep(Duration::from_millis(50));
            }
        }
        discard_unfinished_files();
        let code = fail(Cancel::error());
        // `exit` would run OpenBLAS's destructor, which unmaps buffers that workers are using.
        signal_hook::low_level::exit(code.into());
    });
}
