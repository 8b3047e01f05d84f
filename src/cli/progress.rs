//! A bar on stderr with the rate and the time left. Where there is no terminal it draws nothing.

use indicatif::{HumanCount, ProgressBar, ProgressState, ProgressStyle};

use crate::pipeline::{OnProgress, Progress};

/// Runs `job` under a bar, which is gone again when it returns.
pub fn with_bar<T>(job: impl FnOnce(OnProgress) -> T) -> T {
    let rate = |state: &ProgressState, out: &mut dyn std::fmt::Write| {
        let _ = write!(out, "{}", HumanCount(state.per_sec() as u64));
    };
    let style = ProgressStyle::with_template(
        "{prefix} {wide_bar} {human_pos}/{human_len} rows, {rate} rows/s, {eta} left",
    );
    let bar =
        ProgressBar::no_length().with_style(style.expect("the template is valid").with_key("rate", rate));
    let outcome = job(&|Progress { pass, rows_done, rows }| {
        if rows_done == 0 || bar.length().is_none() {
            bar.set_length(rows);
            bar.set_prefix(format!("pass {pass}"));
            bar.reset();
        }
        bar.set_position(rows_done);
    });
    bar.finish_and_clear();
    outcome
}
