//! Waiting for other parties. Meanwhile a party mends its own messages, and watches for a new run.

use std::time::{Duration, Instant};

use super::Session;
use crate::consortium::protocol::message::{Message, Slot};
use crate::error::{Error, ErrorCode, Result};
use crate::words::listed;

/// How long a refused message of the run may stay as it is, before the party that needs it gives up.
const TIME_TO_MEND: Duration = Duration::from_secs(30);

/// A wait is announced after this time, and again at intervals.
const QUIET_WAIT: Duration = Duration::from_secs(1);
const REMINDER: Duration = Duration::from_secs(300);

/// The time between two looks at the exchange grows with the wait, from the first to the second.
const PAUSES: [Duration; 2] = [Duration::from_millis(10), Duration::from_secs(5)];

/// The time between two checks of the hellos and of the party's own messages.
const HOUSEKEEPING: Duration = Duration::from_millis(500);

/// One wait, and what has been said about it.
pub struct Wait {
    start: Instant,
    told: Option<(String, Instant)>,
}

impl Wait {
    pub fn new() -> Self {
        Self { start: Instant::now(), told: None }
    }
}

impl Session<'_> {
    /// Gives `take` one message from each of the `senders` as it arrives, with its sender and the index of its
    /// step. A sender may send any of the `steps`, each of which comes with the most bytes that it may have.
    pub fn receive(
        &mut self,
        senders: impl IntoIterator<Item = usize>,
        steps: &[(&str, usize)],
        mut take: impl FnMut(usize, usize, Message) -> Result<()>,
    ) -> Result<()> {
        let mut senders: Vec<usize> = senders.into_iter().collect();
        let mut wait = Wait::new();
        loop {
            let mut absent = Vec::new();
            'senders: for sender in std::mem::take(&mut senders) {
                for (index, &(step, most)) in steps.iter().enumerate() {
                    let slot = self.slot(sender, step);
                    let is_own = sender == self.mailbox.own;
                    if let Some(message) =
                        if is_own { self.mailbox.sent(&slot)? } else { self.look(&slot, most)? }
                    {
                        take(sender, index, message)?;
                        continue 'senders;
                    }
                }
                senders.push(sender);
                absent.extend(steps.iter().map(|(step, _)| self.slot(sender, step)));
            }
            if absent.is_empty() {
                return Ok(());
            }
            self.pause(&mut wait, &absent, &format!("to send {}", steps[0].0))?;
        }
    }

    /// Sleeps once in a wait for the `absent` messages. It fails if there is no use in waiting longer.
    pub(super) fn pause(&mut self, wait: &mut Wait, absent: &[Slot], purpose: &str) -> Result<()> {
        let waited = wait.start.elapsed();
        let is_late = waited >= self.timeout;
        let mut names: Vec<&str> = absent.iter().map(|slot| self.mailbox.parties.name(slot.sender)).collect();
        names.dedup();
        let awaited = format!("{} {purpose}", listed(&names, usize::MAX));
        let of_run = absent
            .iter()
            .filter(|slot| slot.run.is_some())
            .filter_map(|slot| self.mailbox.refusals.get(slot));
        if let Some(refusal) = of_run.into_iter().find(|refusal| is_late || refusal.age() >= TIME_TO_MEND) {
            return Err(refusal.error.clone());
        }
        if is_late {
            let hellos =
                absent.iter().filter_map(|slot| self.mailbox.refusals.get(&Slot::hello(slot.sender)));
            let refused = hellos.take(1).map(|refusal| format!(". Also, {}", refusal.error.with_flags()));
            let problem = format!(
                "timed out after {} s, waiting for {awaited}. Give the same command again to go on, or raise --timeout{}",
                self.timeout.as_secs_f64(),
                refused.collect::<String>()
            );
            return Err(Error::new(ErrorCode::Unavailable, problem));
        }
        let is_news =
            wait.told.as_ref().is_none_or(|(told, when)| *told != awaited || when.elapsed() >= REMINDER);
        if is_news && waited >= QUIET_WAIT {
            self.mailbox.tell(&format!("waiting for {awaited}"));
            wait.told = Some((awaited, Instant::now()));
        }
        if self.last_housekeeping.elapsed() >= HOUSEKEEPING {
            self.mailbox.mend()?;
            if let Some(party) = self.run.map(|_| self.read_hellos()).transpose()?.flatten() {
                let name = self.mailbox.parties.name(party);
                return Err(self.supersede(&format!("{name} has started anew")));
            }
            self.last_housekeeping = Instant::now();
        }
        let pause = (waited / 10).clamp(PAUSES[0], PAUSES[1]).min(self.timeout - waited);
        let start = Instant::now();
        while start.elapsed() < pause {
            self.cancel.check()?;
            std::thread::sleep(pause.min(Duration::from_millis(50)));
        }
        Ok(())
    }
}
