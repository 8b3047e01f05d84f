//! What a finished run of the binary printed and returned.

use std::fmt;
use std::process::Command;

use serde_json::Value;

pub struct Outcome {
    call: String,
    /// `None` if a signal ended the process.
    exit_code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Outcome {
    pub fn of(mut command: Command, call: &str) -> Self {
        let output = command.output().unwrap();
        Self {
            call: call.to_owned(),
            exit_code: output.status.code(),
            stdout: String::from_utf8(output.stdout).unwrap(),
            stderr: String::from_utf8(output.stderr).unwrap(),
        }
    }

    #[track_caller]
    pub fn exits(self, exit_code: i32) -> Self {
        assert_eq!(self.exit_code, Some(exit_code), "{self}");
        self
    }

    /// Standard output, which must be one JSON object and nothing else.
    #[track_caller]
    fn json(&self, status: &str) -> Value {
        let json: Value =
            serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error}: {self}"));
        assert_eq!(json["status"], status, "{self}");
        json
    }

    #[track_caller]
    pub fn success(self) -> Value {
        self.exits(0).json("ok")
    }

    /// The call must have failed with this error code, and with the exit code that belongs to it.
    #[track_caller]
    pub fn failure(self, code: &str) -> Failure {
        let outcome = self.exits(exit_code_of(code));
        let error = outcome.json("error")["error"].take();
        assert_eq!(error["code"], code, "{outcome}");
        assert!(!outcome.stderr.contains("panicked"), "{outcome}");
        Failure { message: error["message"].as_str().unwrap().to_owned(), error }
    }
}

impl fmt::Display for Outcome {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let Self { call, exit_code, stdout, stderr } = self;
        write!(formatter, "`fadi {call}` exited with {exit_code:?}\nstdout: {stdout}\nstderr: {stderr}")
    }
}

fn exit_code_of(error_code: &str) -> i32 {
    match error_code {
        "usage" | "rank_too_large" | "memory_too_small" | "ambiguous_columns" | "unknown_column"
        | "duplicate_input" => 2,
        "not_converged" | "drifted" => 3,
        "unavailable" | "locked" | "interrupted" => 4,
        _ => 1,
    }
}

/// The `error` object of a failed call.
pub struct Failure {
    error: Value,
    pub message: String,
}

impl Failure {
    /// The mebibytes that a refusal for want of memory asks for.
    #[track_caller]
    pub fn smallest_cap(&self) -> u64 {
        let advice = self.message.rsplit("--memory ").next().and_then(|rest| rest.split_once("MiB"));
        advice.and_then(|(number, _)| number.parse().ok()).expect(&self.message)
    }

    #[track_caller]
    pub fn mentions(&self, text: &str) -> &Self {
        assert!(self.message.contains(text), "the message lacks `{text}`: {}", self.error);
        self
    }

    #[track_caller]
    pub fn in_file(&self, name: &str) -> &Self {
        let file = self.error["file"].as_str().unwrap_or_default();
        assert!(file.ends_with(name), "the file is not {name}: {}", self.error);
        self.mentions(name)
    }

    #[track_caller]
    pub fn in_chunk(&self, row_group: usize, column: &str) -> &Self {
        assert_eq!(self.error["row_group"], row_group, "{}", self.error);
        assert_eq!(self.error["column"], column, "{}", self.error);
        self.mentions(&format!("row group {row_group}, column \"{column}\""))
    }

    #[track_caller]
    pub fn at_row(&self, row: usize) -> &Self {
        assert_eq!(self.error["row"], row, "{}", self.error);
        self.mentions(&format!("row {row}:"))
    }
}
