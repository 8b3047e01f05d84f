//! All that goes to stderr: errors, warnings, progress and details, as text or as lines of JSON.

use std::io::Write;
use std::sync::OnceLock;

use clap::{Args, ValueEnum};
use log::{Level, LevelFilter, Log, Metadata, Record};

#[derive(Args, Clone, Copy, Default)]
#[command(next_help_heading = "General")]
pub struct Logging {
    /// Print only warnings and errors, and what --json asks for
    #[arg(short, long, global = true, conflicts_with = "verbose")]
    pub quiet: bool,

    /// Also print the plan, each pass with its residuals, and every component
    #[arg(short, long, global = true)]
    verbose: bool,

    /// The form of what goes to stderr
    #[arg(long, global = true, value_enum, default_value_t, value_name = "FORMAT")]
    log_format: Format,
}

#[derive(Clone, Copy, Default, PartialEq, ValueEnum)]
enum Format {
    /// For people, with a progress bar on a terminal
    #[default]
    Text,
    /// One object on each line, with time, level and message
    Json,
}

static LOGGING: OnceLock<Logging> = OnceLock::new();

impl Logging {
    /// The logging for a command line that could not be parsed. `name` is its last `--log-format`.
    pub fn in_format(name: Option<&str>) -> Self {
        let log_format = name.and_then(|name| Format::from_str(name, false).ok()).unwrap_or_default();
        Self { log_format, ..Self::default() }
    }

    pub fn is_json(self) -> bool {
        self.log_format == Format::Json
    }

    pub fn start(self) {
        // This fails only if a logger is set already, and that one then stays.
        let _ = log::set_logger(LOGGING.get_or_init(|| self));
        log::set_max_level(match (self.quiet, self.verbose) {
            (true, _) => LevelFilter::Warn,
            (_, true) => LevelFilter::Debug,
            _ => LevelFilter::Info,
        });
    }
}

/// Whether a progress bar is wanted, and no verbose or JSON log lines would break it up.
pub fn has_room_for_a_bar() -> bool {
    log::max_level() == LevelFilter::Info && LOGGING.get().is_some_and(|logging| !logging.is_json())
}

impl Log for Logging {
    /// Other crates' lines are left out, since they may quote requests and their signatures.
    fn enabled(&self, metadata: &Metadata) -> bool {
        metadata.target().split("::").next() == Some(env!("CARGO_CRATE_NAME"))
    }

    fn log(&self, record: &Record) {
        let (level, prefix) = match record.level() {
            _ if !self.enabled(record.metadata()) => return,
            Level::Error => ("error", "error: "),
            Level::Warn => ("warning", "warning: "),
            Level::Info => ("info", ""),
            Level::Debug | Level::Trace => ("debug", ""),
        };
        let line = match self.log_format {
            Format::Text => format!("{prefix}{}\n", record.args()),
            Format::Json => {
                let time = chrono::Utc::now().to_rfc3339_opts(chrono::SecondsFormat::Millis, true);
                format!(
                    "{}\n",
                    serde_json::json!({ "time": time, "level": level, "message": record.args().to_string() })
                )
            }
        };
        // A job does not fail because nobody listens.
        let _ = std::io::stderr().write_all(line.as_bytes());
    }

    fn flush(&self) {}
}
