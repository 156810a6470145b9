//! A webhook's worker: the one invocation that makes the calls for its backlog and for its run.
//!
//! It is an event loop. Each round starts what may start (calls, reads, a write of results, a heartbeat) as tasks, and
//! waits for one to end. Nothing in the loop waits for AWS, so a slow table delays no call that is ready. The worker
//! leaves when nothing is due soon, or after one *slice* of time, and queues a *nudge* if work remains.

mod backlog;
mod call;
mod chains;
mod entries;
mod lease;
mod ledger;
mod letters;
mod lines;
mod passes;
mod run;
mod run_lease;
mod screening;
mod visit;

use std::sync::Arc;

use futures::future::BoxFuture;
use futures::stream::FuturesUnordered;
use futures::{FutureExt, StreamExt};
use tidings_domain::batch::Sent;
use tidings_domain::clock::{MINUTE, Millis, SECOND, duration};
use tidings_domain::webhook::Webhook;
use tidings_domain::worker::{Decision, Demand, Departure, HEARTBEAT, Scheduler, Source, return_time};
use tidings_store::StoreError;

use self::backlog::BacklogFeed;
use self::call::Call;
use self::chains::ChainPage;
use self::entries::Queued;
use self::lease::{Report, Standing, WorkerLease};
use self::ledger::{Ledger, Written};
use self::letters::{Letter, LetterPage};
use self::lines::Lines;
use self::passes::BacklogPage;
use self::run::RunFeed;
use self::screening::Screened;
pub(crate) use self::visit::visit;
use crate::Reconciler;

/// No call starts after this. With the longest call it fits the function's timeout. A hand-over passes through a
/// queue that may be late, so slices are long.
const SLICE: Millis = 10 * MINUTE;
/// The loop looks at the clock at least this often.
const LONGEST_NAP: Millis = 50;
/// Results are gathered for this long, so that one write serves many.
const WRITE_INTERVAL: Millis = SECOND / 4;
/// So many results are written at once. With four times as many unwritten, calls wait.
const RESULTS_IN_A_WRITE: usize = 500;
/// Bounds the payloads in memory, whatever the size of the events: so much for the backlog, and so much for the run.
const MOST_BYTES_IN_HAND: usize = 24 << 20;
/// After this long without a call, one worker replaces several.
const DISBAND_AFTER: Millis = 3 * SECOND;

struct Worker {
    reconciler: Reconciler,
    webhook: Arc<Webhook>,
    lease: WorkerLease,
    scheduler: Scheduler,
    backlog: BacklogFeed,
    run: Option<RunFeed>,
    ledger: Ledger,
    tasks: FuturesUnordered<BoxFuture<'static, Ended>>,
    heartbeat: Chore,
    write: Chore,
    began: Millis,
    last_call_ended: Option<Millis>,
    /// How long to stay after a call although nothing waits.
    lingers: Millis,
    /// Set once the worker only finishes what it has in hand.
    leaving: Option<Departure>,
    fault: Option<StoreError>,
}

/// A task that is repeated, one at a time.
struct Chore {
    began: Millis,
    is_running: bool,
}

/// What a task gives back.
enum Ended {
    Delivery((Call<Queued>, Sent)),
    Redelivery((Call<Letter>, Sent)),
    BacklogRead(Result<BacklogPage, StoreError>),
    Screening(Result<Screened, StoreError>),
    LettersRead(Result<LetterPage, StoreError>),
    ChainRead(ChainPage),
    Write(Written, Result<(), StoreError>),
    Heartbeat(Result<Standing, StoreError>),
}

impl Worker {
    /// Works until it is time to leave. No task is dropped, since a dropped call would be repeated.
    async fn work(&mut self) -> Departure {
        loop {
            let now = self.now();
            if now - self.began >= SLICE {
                self.hand_over(1);
            }
            if let Some(run) = &mut self.run {
                run.end_if_over(&self.webhook, now);
            }
            let next_call = if self.leaving.is_none() { self.start_work(now) } else { None };
            self.start_write(now, next_call.is_some());
            if let Some(departure) = self.departure(now) {
                return departure;
            }
            self.start_heartbeat(now);

            let nap = next_call.map_or(LONGEST_NAP, |instant| (instant - now).min(LONGEST_NAP));
            tokio::select! {
                Some(ended) = self.tasks.next() => self.note(ended),
                () = tokio::time::sleep(duration(nap)) => {}
            }
        }
    }

    /// Starts the calls and the reads that may start. Gives the instant for which the rate holds a call back.
    fn start_work(&mut self, now: Millis) -> Option<Millis> {
        if !self.lease.is_confirmed(now) || self.ledger.len() >= 4 * RESULTS_IN_A_WRITE {
            return None;
        }
        if let Some((run, lines)) = self.run.as_mut().zip(self.backlog.lines.as_mut()) {
            self.tasks.extend(run.advance_chains(lines).into_iter().map(|read| read.map(Ended::ChainRead).boxed()));
        }
        self.backlog.set_aside_uncallable(&self.webhook, now, &mut self.ledger);
        let next_call = self.start_calls(now);
        if self.scheduler.is_overloaded(now) {
            let (workers, most) = (self.lease.share.workers, self.webhook.most_workers());
            if workers < most {
                tracing::info!(webhook = %self.webhook.id, workers, "overloaded: asking for more workers");
                self.hand_over(most.min(2 * workers));
            }
        }
        let read_ahead = self.scheduler.limits().read_ahead();
        if let Some(read) = self.backlog.start_read(&self.webhook, read_ahead, now) {
            self.tasks.push(read.map(Ended::BacklogRead).boxed());
        }
        if let Some(read) = self.run.as_mut().and_then(|run| run.start_read(&self.webhook, read_ahead)) {
            self.tasks.push(read.map(Ended::LettersRead).boxed());
        }
        next_call
    }

    fn start_calls(&mut self, now: Millis) -> Option<Millis> {
        loop {
            let run = self.run.as_ref().is_some_and(|run| run.has_call_ready(&self.webhook, now));
            let demand = Demand { backlog: self.backlog.has_call_ready(&self.webhook, now), run };
            let source = match self.scheduler.next(demand, now) {
                Decision::Wait => return None,
                Decision::WaitUntil(instant) => return Some(instant),
                Decision::Call(source) => source,
            };
            let (outbound, webhook) = (self.reconciler.outbound.clone(), self.webhook.clone());
            let call = if source == Source::Backlog {
                let (call, options) = self.backlog.take(&webhook)?;
                call.make(outbound, webhook, options).map(Ended::Delivery).boxed()
            } else {
                let (call, options) = self.run.as_mut()?.take(&webhook)?;
                call.make(outbound, webhook, options).map(Ended::Redelivery).boxed()
            };
            self.tasks.push(call);
        }
    }

    fn start_write(&mut self, now: Millis, more_will_come: bool) {
        let is_last = self.tasks.is_empty() && !more_will_come;
        // Under `orderBy` a key's next call waits for the write.
        let is_awaited = self.backlog.lines.is_some();
        let is_due = is_last
            || is_awaited
            || now - self.write.began >= WRITE_INTERVAL
            || self.ledger.len() >= RESULTS_IN_A_WRITE;
        if self.write.is_running || self.ledger.len() == 0 || !is_due {
            return;
        }
        self.write = Chore { began: now, is_running: true };
        let ledger = std::mem::take(&mut self.ledger);
        let (store, webhook) = (self.reconciler.store.clone(), self.webhook.clone());
        let emptied = self.backlog.emptied_by(&ledger.settled);
        let write = async move {
            let (written, result) = ledger.write(&store, &webhook, &emptied).await;
            Ended::Write(written, result)
        };
        self.tasks.push(write.boxed());
    }

    fn start_heartbeat(&mut self, now: Millis) {
        // The end of a run is written at once, since somebody may be waiting for it.
        let ended_run = self.run.as_ref().filter(|_| self.leaving.is_none()).and_then(RunFeed::ending);
        if self.heartbeat.is_running || (ended_run.is_none() && now - self.heartbeat.began < HEARTBEAT) {
            return;
        }
        self.heartbeat = Chore { began: now, is_running: true };
        let report = self.report(ended_run);
        if self.run.take_if(|_| report.run_ending.is_some()).is_some() {
            self.backlog.lines.iter_mut().for_each(Lines::release_all);
        }
        let takes_run = self.run.is_none() && self.leaving.is_none();
        let heartbeat = self.lease.clone().heartbeat(self.webhook.clone(), report, takes_run);
        self.tasks.push(heartbeat.map(Ended::Heartbeat).boxed());
    }

    fn report(&self, run_ending: Option<run_lease::Ending>) -> Report {
        let run = self.run.as_ref().map(RunFeed::progress);
        Report { last_call: self.scheduler.last_call(), progress: self.backlog.progress(), run, run_ending }
    }

    fn note(&mut self, ended: Ended) {
        let now = self.now();
        if matches!(ended, Ended::Delivery(..) | Ended::Redelivery(..)) {
            self.scheduler.call_ended();
            self.last_call_ended = Some(now);
        }
        if let Err(error) = self.apply(ended, now) {
            self.fault.get_or_insert(error);
            self.hand_over(1);
        }
    }

    fn apply(&mut self, ended: Ended, now: Millis) -> Result<(), StoreError> {
        match (ended, &mut self.run) {
            (Ended::Delivery((call, sent)), _) => {
                self.backlog.note_call(&self.webhook, call, sent, now, &mut self.ledger);
            }
            (Ended::BacklogRead(page), _) => {
                if let Some(screening) = self.backlog.note_read(page?, now, &mut self.ledger) {
                    let screening = screening.run(self.reconciler.store.clone(), self.webhook.id.clone());
                    self.tasks.push(screening.map(Ended::Screening).boxed());
                }
            }
            (Ended::Screening(screened), _) => self.backlog.note_screened(screened?, &mut self.ledger),
            (Ended::Redelivery((call, sent)), Some(run)) => {
                run.note_call(&self.webhook, call, sent, now, &mut self.ledger);
            }
            (Ended::LettersRead(page), Some(run)) => run.note_read(page?, self.backlog.lines.as_ref()),
            (Ended::ChainRead(page), Some(run)) => run.note_chain_read(page)?,
            // A run is kept until its last task has ended.
            (Ended::Redelivery(..) | Ended::LettersRead(_) | Ended::ChainRead(_), None) => {}
            (Ended::Write(written, result), run) => {
                self.write.is_running = false;
                result?;
                self.backlog.note_write(&written);
                if let Some(run) = run {
                    run.note_write(&written, self.backlog.lines.as_mut());
                }
            }
            (Ended::Heartbeat(standing), _) => {
                self.heartbeat.is_running = false;
                self.adopt(standing?, now);
            }
        }
        Ok(())
    }

    /// Acts on what a heartbeat found.
    fn adopt(&mut self, standing: Standing, now: Millis) {
        self.lease.confirm(self.heartbeat.began, now);
        match &mut self.run {
            Some(run) if !standing.holds_run => run.stop(),
            Some(_) => {}
            None => self.run = standing.new_run.map(|run| *run),
        }
        let Some(webhook) = standing.webhook.filter(|_| standing.may_stay) else { return self.hand_over(1) };
        // Lines belong to one `orderBy`, so another needs a new worker.
        if self.lease.share.workers > webhook.most_workers()
            || webhook.delivery.order_by != self.webhook.delivery.order_by
        {
            self.hand_over(1);
        }
        self.scheduler.set_limits(webhook.limits().of(self.lease.share));
        self.webhook = webhook;
    }

    fn hand_over(&mut self, workers: u32) {
        self.leaving.get_or_insert(Departure::HandOver { workers });
    }

    /// How to leave, if it is time to.
    fn departure(&self, now: Millis) -> Option<Departure> {
        if !self.tasks.is_empty() || self.ledger.len() > 0 {
            return None;
        }
        if self.leaving.is_some() {
            return self.leaving;
        }
        let idle_for = now - self.last_call_ended.unwrap_or(self.began);
        if !self.lease.is_confirmed(now) || self.run.as_ref().is_some_and(|run| run.ending().is_some()) {
            return None;
        }
        if self.lease.share.workers > 1 {
            return (idle_for >= DISBAND_AFTER).then_some(Departure::HandOver { workers: 1 });
        }
        let run_is_amid_a_call = self.run.as_ref().is_some_and(|run| run.has_unfinished_call(now));
        if idle_for < self.lingers || run_is_amid_a_call || self.backlog.has_unfinished_call() {
            return None;
        }
        let run_due = self.run.as_ref().map(RunFeed::due);
        let Some(due) = self.backlog.next_due().into_iter().chain(run_due).min() else { return Some(Departure::Done) };
        match self.scheduler.next_call().filter(|_| self.webhook.stop_reason().is_none()) {
            Some(allowed) if allowed >= due => return_time(allowed, now).map(Departure::Resting),
            _ => return_time(due, now).map(Departure::Until),
        }
    }

    fn now(&self) -> Millis {
        self.reconciler.store.clock().now()
    }
}
