//! SIGINT and SIGTERM end the run as a failure like any other: with a message, and no file left half-written.

use signal_hook::consts::{SIGINT, SIGTERM, SIGXFSZ};
use signal_hook::iterator::Signals;

use crate::error::{Error, ErrorCode};
use crate::storage::discard_unfinished_files;

/// If the handler cannot be set, the signals keep their usual effect.
pub fn on_signal(fail: impl FnOnce(&Error) -> u8 + Send + 'static) {
    // A write past `ulimit -f` then fails like one to a full disk, and does not kill the process.
    let _ = signal_hook::flag::register(SIGXFSZ, Default::default());
    let Ok(mut signals) = Signals::new([SIGINT, SIGTERM]) else { return };
    std::thread::spawn(move || {
        if signals.forever().next().is_some() {
            discard_unfinished_files();
            let code = fail(&Error::new(ErrorCode::Interrupted, "the run was interrupted. Start it again"));
            // `exit` would run OpenBLAS's destructor, which unmaps buffers that workers are using.
            signal_hook::low_level::exit(code.into());
        }
    });
}
