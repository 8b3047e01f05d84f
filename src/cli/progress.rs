//! How far a job has come: a bar on a terminal, and plain lines anywhere else.

use std::io::IsTerminal;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{HumanCount, ProgressBar, ProgressState, ProgressStyle};

use super::logging::has_room_for_a_bar;
use crate::runtime::{OnProgress, Progress};
use crate::words::{counted, plural};

/// The least time between two lines, so that a long job's log stays short.
const PAUSE: Duration = Duration::from_secs(10);

/// Runs `job`, and shows its progress meanwhile.
pub fn with_bar<T>(job: impl FnOnce(OnProgress) -> T) -> T {
    if std::io::stderr().is_terminal() && has_room_for_a_bar() { under_bar(job) } else { in_lines(job) }
}

/// Runs `job` with a progress bar, which is cleared when the job returns.
fn under_bar<T>(job: impl FnOnce(OnProgress) -> T) -> T {
    let rate = |state: &ProgressState, out: &mut dyn std::fmt::Write| {
        let _ = write!(out, "{}", HumanCount(state.per_sec() as u64));
    };
    let style = ProgressStyle::with_template(
        "{prefix} {wide_bar} {human_pos}/{human_len} {msg}, {rate}/s, {eta} left",
    );
    let bar =
        ProgressBar::no_length().with_style(style.expect("the template is valid").with_key("rate", rate));
    let outcome = job(&|Progress { pass, rows_done, rows, noun }| {
        if rows_done == 0 || bar.length().is_none() {
            bar.set_length(rows);
            bar.set_prefix(format!("pass {pass}"));
            bar.set_message(plural(noun));
            bar.reset();
        }
        bar.set_position(rows_done);
    });
    bar.finish_and_clear();
    outcome
}

/// Logs one line when the first pass ends, and others at intervals. Later passes end with a debug line.
pub fn in_lines<T>(job: impl FnOnce(OnProgress) -> T) -> T {
    let start = Instant::now();
    let last = Mutex::new(None);
    job(&|Progress { pass, rows_done, rows, noun }| {
        let mut last = last.lock().unwrap_or_else(PoisonError::into_inner);
        let is_whole = rows_done >= rows;
        let is_due = last.unwrap_or(start).elapsed() >= PAUSE;
        let line = || {
            format!(
                "pass {pass}: {} of {} after {:.1} s",
                HumanCount(rows_done),
                counted(rows, noun),
                start.elapsed().as_secs_f64()
            )
        };
        if is_due || is_whole && last.is_none() {
            *last = Some(Instant::now());
            log::info!("{}", line());
        } else if is_whole {
            log::debug!("{}", line());
        }
    })
}
