//! Which message a queue gives out next.
//!
//! Messages are on disk. Memory holds a cursor for each group and an entry for each message in flight, so it does not
//! grow with a backlog, receiving writes nothing, and after a restart what was in flight is visible at once.

use std::{
    collections::{BTreeSet, HashMap, HashSet, VecDeque},
    path::Path,
    sync::Arc,
};

use tidings_domain::clock::{Clock, Millis};
use tokio::sync::Notify;

use super::{Depth, Message, Receipt, rows::Rows};
use crate::{
    aws::{DiskError, thread::Durable},
    template::Queue,
};

/// One look makes at most this many delayed messages visible, so that a large wave stalls nobody.
const WAVE: usize = 200;

/// After a failed write nothing is given out for this long. On a full disk messages cannot be deleted, and would
/// otherwise reach their receivers again and again without a pause.
const REST_AFTER_FAILURE: Millis = 10_000;

/// How long received messages stay out of sight.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Hiding {
    /// For this many seconds, or the queue's visibility timeout.
    For(Option<u32>),
    /// For the queue's visibility timeout, but at least until they are settled. On AWS a function's timeout sees to
    /// that; here a jump of the clock would otherwise take them from a running invocation.
    UntilSettled,
}

pub(super) struct State {
    rows: Rows,
    clock: Clock,
    last_position: i64,
    resting_until: Millis,
    lines: HashMap<String, Line>,
}

/// What is kept in memory of one queue.
struct Line {
    queue: Queue,
    bell: Arc<Notify>,
    /// The groups that may have visible messages, in the order of their turns, each with its cursor: the group's
    /// messages up to that position have been given out.
    turns: VecDeque<(String, i64)>,
    waiting_groups: HashSet<String>,
    in_flight: HashMap<i64, InFlight>,
    /// When each message in flight comes back, and its position. Those that an invocation holds are left out.
    lapses: BTreeSet<(Millis, i64)>,
    next_due: Option<Millis>,
}

struct InFlight {
    id: String,
    group: String,
    receives: u32,
    until: Millis,
}

pub(super) fn no_such_queue(name: &str) -> DiskError {
    DiskError(format!("there is no queue {name:?}"))
}

fn line<'a>(lines: &'a mut HashMap<String, Line>, queue: &str) -> Result<&'a mut Line, DiskError> {
    lines.get_mut(queue).ok_or_else(|| no_such_queue(queue))
}

impl Line {
    fn load(rows: &Rows, queue: Queue, bell: Arc<Notify>) -> Result<Self, DiskError> {
        let groups = rows.groups(&queue.name)?;
        Ok(Self {
            turns: groups.iter().map(|group| (group.clone(), 0)).collect(),
            waiting_groups: groups.into_iter().collect(),
            in_flight: HashMap::new(),
            lapses: BTreeSet::new(),
            next_due: rows.next_due(&queue.name)?,
            queue,
            bell,
        })
    }

    /// Notes that `group` has a visible message at `position`, the last one so far.
    fn announce(&mut self, group: &str, position: i64) {
        if !self.waiting_groups.contains(group) {
            self.waiting_groups.insert(group.to_owned());
            self.turns.push_back((group.to_owned(), position - 1));
        }
        self.bell.notify_waiters();
    }

    fn holds(&self, receipt: &Receipt) -> bool {
        self.in_flight.get(&receipt.position).is_some_and(|flight| flight.id == receipt.id)
    }

    fn land(&mut self, position: i64) -> Option<InFlight> {
        let flight = self.in_flight.remove(&position)?;
        self.lapses.remove(&(flight.until, position));
        Some(flight)
    }
}

impl State {
    pub fn open(path: &Path, queues: &[Queue], clock: Clock) -> Result<Self, DiskError> {
        let rows = Rows::open(path)?;
        let load = |queue: &Queue| Ok((queue.name.clone(), Line::load(&rows, queue.clone(), Arc::default())?));
        let lines = queues.iter().map(load).collect::<Result<_, DiskError>>()?;
        Ok(Self { last_position: rows.last_position()?, resting_until: 0, rows, clock, lines })
    }

    pub fn bells(&self) -> HashMap<String, Arc<Notify>> {
        self.lines.iter().map(|(name, line)| (name.clone(), line.bell.clone())).collect()
    }

    pub fn send(&mut self, queue: &str, mut message: Message) -> Result<(), DiskError> {
        self.last_position += 1;
        message.position = self.last_position;
        self.rows.insert(queue, &message)?;
        let line = line(&mut self.lines, queue)?;
        match message.due {
            None => line.announce(&message.group, message.position),
            Some(due) if line.next_due.is_none_or(|next| due < next) => {
                line.next_due = Some(due);
                line.bell.notify_waiters();
            }
            Some(_) => {}
        }
        Ok(())
    }

    /// Takes up to `count` visible messages. Groups take turns, so one group's backlog does not delay another.
    pub fn receive(&mut self, queue: &str, count: usize, hiding: Hiding) -> Result<Vec<Message>, DiskError> {
        let now = self.clock.now();
        if now < self.resting_until {
            return Ok(Vec::new());
        }
        self.resting_until = 0;
        self.reveal(queue, now)?;
        let line = line(&mut self.lines, queue)?;
        let seconds = if let Hiding::For(Some(seconds)) = hiding { seconds } else { line.queue.visibility_seconds };
        let until = now + Millis::from(seconds) * 1000;
        let mut taken = Vec::new();
        while taken.len() < count
            && let Some((group, cursor)) = line.turns.pop_front()
        {
            let share = (count - taken.len()).div_ceil(line.turns.len() + 1);
            let messages = self.rows.ready(queue, &group, cursor, share)?;
            match messages.last() {
                Some(last) if messages.len() == share => line.turns.push_back((group, last.position)),
                _ => drop(line.waiting_groups.remove(&group)),
            }
            for mut message in messages {
                if message.sent < line.queue.oldest_kept(now) {
                    self.rows.delete(message.position)?;
                    continue;
                }
                message.receives += 1;
                let (id, group) = (message.id.clone(), message.group.clone());
                line.in_flight.insert(message.position, InFlight { id, group, receives: message.receives, until });
                if let Hiding::For(_) = hiding {
                    line.lapses.insert((until, message.position));
                    line.bell.notify_waiters();
                }
                taken.push(message);
            }
        }
        Ok(taken)
    }

    /// When a receive that found nothing may next find something, if no message is sent.
    pub fn next_change(&mut self, queue: &str) -> Result<Option<Millis>, DiskError> {
        if self.resting_until > 0 {
            return Ok(Some(self.resting_until));
        }
        let line = line(&mut self.lines, queue)?;
        Ok(line.lapses.first().map(|(until, _)| *until).into_iter().chain(line.next_due).min())
    }

    /// As on AWS, a receipt whose message has become visible again deletes nothing, and that is no error.
    pub fn delete(&mut self, queue: &str, receipt: &Receipt) -> Result<(), DiskError> {
        let line = line(&mut self.lines, queue)?;
        if line.holds(receipt) {
            line.land(receipt.position);
            self.rows.delete(receipt.position)?;
        }
        Ok(())
    }

    /// Lets a message come back after `seconds`, or when it was going to. False if it is not in flight.
    pub fn release(&mut self, queue: &str, receipt: &Receipt, seconds: Option<u32>) -> Result<bool, DiskError> {
        let line = line(&mut self.lines, queue)?;
        let Some(mut flight) = line.holds(receipt).then(|| line.land(receipt.position)).flatten() else {
            return Ok(false);
        };
        if let Some(seconds) = seconds {
            flight.until = self.clock.now() + Millis::from(seconds) * 1000;
        }
        line.lapses.insert((flight.until, receipt.position));
        line.in_flight.insert(receipt.position, flight);
        line.bell.notify_waiters();
        Ok(true)
    }

    /// Deletes the messages that are older than the queue keeps them.
    pub fn expire(&mut self, queue: &str) -> Result<(), DiskError> {
        let oldest_kept = line(&mut self.lines, queue)?.queue.oldest_kept(self.clock.now());
        Ok(self.rows.delete_sent_before(queue, oldest_kept)?)
    }

    pub fn depth(&mut self, queue: &str) -> Result<Depth, DiskError> {
        let now = self.catch_up(queue)?;
        let (total, delayed) = self.rows.count(queue, now)?;
        let line = line(&mut self.lines, queue)?;
        let (in_flight, hidden) = (line.in_flight.len(), line.lapses.len());
        Ok(Depth { visible: total.saturating_sub(delayed + in_flight), delayed, running: in_flight - hidden, hidden })
    }

    pub fn peek(&mut self, queue: &str) -> Result<Vec<Message>, DiskError> {
        self.catch_up(queue)?;
        Ok(self.rows.all(queue)?)
    }

    fn catch_up(&mut self, queue: &str) -> Result<Millis, DiskError> {
        let now = self.clock.now();
        self.expire(queue)?;
        self.reveal(queue, now)?;
        Ok(now)
    }

    /// Makes visible the messages whose visibility timeout or delay has ended.
    fn reveal(&mut self, queue: &str, now: Millis) -> Result<(), DiskError> {
        loop {
            let line = line(&mut self.lines, queue)?;
            let lapsed = line.lapses.first().filter(|(until, _)| *until <= now).map(|(_, position)| *position);
            let Some((position, flight)) = lapsed.and_then(|position| Some((position, line.land(position)?))) else {
                break;
            };
            let redrive = line.queue.redrive.as_ref().filter(|redrive| flight.receives >= redrive.max_receives);
            let target = redrive.map_or(queue, |redrive| &redrive.queue).to_owned();
            self.requeue(position, &target, &flight.group, flight.receives)?;
        }
        if line(&mut self.lines, queue)?.next_due.is_some_and(|due| due <= now) {
            for (position, group) in self.rows.due(queue, now, WAVE)? {
                self.requeue(position, queue, &group, 0)?;
            }
            line(&mut self.lines, queue)?.next_due = self.rows.next_due(queue)?;
        }
        Ok(())
    }

    /// Moves a message to the back of `queue`, where it is past its group's cursor.
    fn requeue(&mut self, position: i64, queue: &str, group: &str, receives: u32) -> Result<(), DiskError> {
        self.last_position += 1;
        self.rows.requeue(position, queue, self.last_position, receives)?;
        line(&mut self.lines, queue)?.announce(group, self.last_position);
        Ok(())
    }

    /// Reads everything from the disk again, as at a start: messages may be repeated, and none is lost.
    fn recover(&mut self) -> Result<(), DiskError> {
        self.resting_until = self.clock.now() + REST_AFTER_FAILURE;
        self.rows.roll_back()?;
        for line in self.lines.values_mut() {
            *line = Line::load(&self.rows, line.queue.clone(), line.bell.clone())?;
            line.bell.notify_waiters();
        }
        Ok(())
    }
}

impl Durable for State {
    fn commit(&mut self, jobs: impl FnOnce(&mut Self) -> Result<(), DiskError>) -> Result<(), DiskError> {
        let result = (|| {
            self.rows.begin()?;
            jobs(self)?;
            Ok(self.rows.commit()?)
        })();
        if let Err(error) = &result {
            tracing::error!(%error, "the queues could not be written");
            self.recover()?;
        }
        result
    }
}
