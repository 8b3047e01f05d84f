//! The options that every command shares. The doc comments are also the command's help.

use std::num::{NonZeroU32, NonZeroUsize};
use std::time::Duration;

use serde::Serialize;

use super::define::options;
use super::machine::{default_memory_cap, default_thread_count};
use super::{ByteSize, Cancel, Wording};
use crate::error::{Error, Result};

options! {
    /// What a run may use of the machine. It never changes the result beyond rounding or `tol`.
    #[derive(Clone, Debug, Serialize)]
    #[command(next_help_heading = "Resources")]
    pub struct Limits {
        /// A cap on peak resident memory, with its unit, such as 512MiB [default: a quarter of the
        /// machine, or three quarters of the cgroup's limit if that is less]
        #[arg(long, value_name = "SIZE")]
        pub memory: Option<ByteSize>,

        /// Threads for decoding and arithmetic [default: OMP_NUM_THREADS, or else the available cores]
        #[arg(long, value_name = "N")]
        pub threads: Option<NonZeroUsize>,

        /// The number of rows that are multiplied at once [default: chosen by fadi]
        #[arg(long, value_name = "N")]
        pub batch_rows: Option<NonZeroUsize>,

        /// Read only the partitions that meet this condition on their keys, such as
        /// "dt >= '2026-11-25' and region in ('eu', 'us')"
        #[arg(long, value_name = "CONDITION", help_heading = "Input")]
        #[serde(skip)]
        pub r#where: Option<String>,

        /// Read this version of a Delta table [default: the latest]
        #[arg(long, value_name = "N", help_heading = "Input")]
        #[serde(skip)]
        pub table_version: Option<u64>,

        /// The files that are named one by one are the live ones of a Delta, Iceberg or Hudi table
        #[arg(long, help_heading = "Input")]
        #[serde(skip)]
        pub live_files: bool,

        /// How cloud storage is reached. No output records it.
        #[command(flatten)]
        #[serde(skip)]
        pub cloud: CloudOptions,

        /// Keep a clone of it, to stop the job from another thread.
        #[arg(skip)]
        #[serde(skip)]
        pub cancel: Cancel,

        /// Whose names for the options the library's warnings use.
        #[arg(skip)]
        #[serde(skip)]
        pub wording: Wording,
    }
}

impl Limits {
    pub(crate) fn memory_cap(&self) -> u64 {
        self.memory.map_or_else(default_memory_cap, |size| size.0)
    }

    /// The limits for a later job, whose inputs are not those that `--where` and `--table-version` were about.
    pub(crate) fn for_other_inputs(&self) -> Self {
        Self { r#where: None, table_version: None, ..self.clone() }
    }

    pub(crate) fn thread_count(&self) -> usize {
        /// OpenBLAS has a fixed table of work buffers, sized for this many callers in common builds.
        const MOST: usize = 128;
        self.threads.unwrap_or_else(default_thread_count).get().min(MOST)
    }
}

options! {
    /// How cloud storage is reached, beyond what the `AWS_` variables and `~/.aws` say.
    #[derive(Clone, Debug)]
    #[command(next_help_heading = "Buckets")]
    pub struct CloudOptions {
        /// The profile in ~/.aws to use, even where variables hold keys [default: AWS_PROFILE]
        #[arg(long, value_name = "NAME")]
        pub profile: Option<String>,

        /// Another S3 service, such as MinIO [default: AWS_ENDPOINT_URL, or the profile's]
        #[arg(long, value_name = "URL")]
        pub endpoint_url: Option<String>,

        /// Send no credentials, for a public bucket
        #[arg(long, conflicts_with = "instance_role")]
        pub anonymous: bool,

        /// If there are no other credentials, ask the container's or the machine's metadata service
        #[arg(long)]
        pub instance_role: bool,

        /// How many times a failed request is repeated [default: 10]
        #[arg(long, value_name = "N")]
        pub retries: Option<u32>,

        /// Repeat a request whose answer stalls for this long [default: 30]
        #[arg(long, value_name = "SECONDS")]
        pub stall_timeout: Option<NonZeroU32>,

        /// Keys for S3 that came with the input, as those of Python's `DeltaTable` do.
        #[arg(skip)]
        pub given_keys: GivenKeys,
    }
}

/// An access key id, its secret and perhaps a session token, or nothing. They are never printed.
#[doc(hidden)]
#[derive(Clone, Default)]
pub struct GivenKeys(pub(crate) Vec<String>);

impl std::fmt::Debug for GivenKeys {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("GivenKeys")
    }
}

impl CloudOptions {
    pub(super) fn check(&self) -> Result<()> {
        if self.anonymous && self.instance_role {
            let problem = "--anonymous sends no credentials, and --instance-role fetches some. Leave one of the two out";
            return Err(Error::usage(problem));
        }
        Ok(())
    }

    pub(crate) fn retry_count(&self) -> u32 {
        self.retries.unwrap_or(10)
    }

    pub(crate) fn stall(&self) -> Duration {
        Duration::from_secs(self.stall_timeout.map_or(30, NonZeroU32::get).into())
    }
}
