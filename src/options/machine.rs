//! The memory and the cores that this process may count on.

use std::fs::read_to_string;
use std::num::NonZeroUsize;
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::UNIX_EPOCH;

/// Assumed where the machine does not say.
const UNKNOWN_MACHINE: u64 = 8 << 30;

/// `OMP_NUM_THREADS`, by which schedulers and process pools share a machine out, or else the available cores.
///
/// Of a list such as `4,2` the first number counts, since the others are for nested parallelism. A value
/// that is not a positive number is ignored, as OpenMP ignores it.
pub fn default_thread_count() -> NonZeroUsize {
    let variable = std::env::var("OMP_NUM_THREADS").unwrap_or_default();
    let requested = variable.split(',').next().and_then(|first| first.trim().parse().ok());
    requested.unwrap_or_else(available_cores)
}

pub fn available_cores() -> NonZeroUsize {
    static CORES: Recent = Recent::new();
    let cores = CORES.get(|| std::thread::available_parallelism().map_or(1, |cores| cores.get() as u64));
    NonZeroUsize::new(cores as usize).unwrap_or(NonZeroUsize::MIN)
}

/// An answer that is kept for the rest of the current second. Asking Linux takes several files, which would be much
/// of a small job's time. It has no lock, since a fork could leave one held.
struct Recent {
    second: AtomicU64,
    value: AtomicU64,
}

impl Recent {
    const fn new() -> Self {
        Self { second: AtomicU64::new(u64::MAX), value: AtomicU64::new(0) }
    }

    fn get(&self, ask: impl FnOnce() -> u64) -> u64 {
        let now = UNIX_EPOCH.elapsed().map_or(0, |time| time.as_secs());
        if self.second.load(Ordering::Acquire) != now {
            self.value.store(ask(), Ordering::Relaxed);
            self.second.store(now, Ordering::Release);
        }
        self.value.load(Ordering::Relaxed)
    }
}

/// A quarter of the machine's memory, or three quarters of the cgroup's limit if that is less.
pub fn default_memory_cap() -> u64 {
    static CAP: Recent = Recent::new();
    let read = |path| read_to_string(path).unwrap_or_default();
    CAP.get(|| default_cap(&read("/proc/meminfo"), &read("/proc/self/cgroup"), Path::new("/sys/fs/cgroup")))
}

fn default_cap(meminfo: &str, membership: &str, root: &Path) -> u64 {
    let total = meminfo.lines().find_map(|line| line.strip_prefix("MemTotal:"));
    let kibibytes = total.and_then(|rest| rest.split_whitespace().next()?.parse::<u64>().ok());
    let share = kibibytes.map_or(UNKNOWN_MACHINE, |kibibytes| kibibytes << 10) / 4;
    cgroup_limit(membership, root).map_or(share, |limit| share.min(limit / 4 * 3))
}

/// The tightest limit on this process's group or on one above it, under cgroup v2 or v1.
fn cgroup_limit(membership: &str, root: &Path) -> Option<u64> {
    let limits = membership.lines().filter_map(|line| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let (mount, files): (_, &[_]) = match controllers {
            "" => (root.to_owned(), &["memory.max", "memory.high"]),
            _ if controllers.split(',').any(|name| name == "memory") => {
                (root.join("memory"), &["memory.limit_in_bytes"])
            }
            _ => return None,
        };
        let groups = Path::new(group.trim_start_matches('/')).ancestors();
        let files = groups.flat_map(|group| files.iter().map(move |file| group.join(file)));
        files.filter_map(|file| read_to_string(mount.join(file)).ok()?.trim().parse().ok()).min()
    });
    limits.min()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_default_obeys_the_tightest_cgroup_above_the_process() {
        let root = tempfile::tempdir().unwrap();
        let limits = [
            ("job/memory.max", "1073741824\n"),
            ("job/step/memory.max", "max\n"),
            ("memory/memory.limit_in_bytes", "536870912\n"),
        ];
        for (file, limit) in limits {
            let file = root.path().join(file);
            std::fs::create_dir_all(file.parent().unwrap()).unwrap();
            std::fs::write(file, limit).unwrap();
        }
        let cap = |membership| default_cap("MemTotal:  16777216 kB\n", membership, root.path());
        assert_eq!(cap("0::/job/step\n"), 768 << 20);
        assert_eq!(cap("5:cpu:/job\n4:memory:/docker/abc\n"), 384 << 20);
        assert_eq!(cap("0::/other\n"), 4 << 30);
    }
}
