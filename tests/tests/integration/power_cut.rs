//! A power cut on one machine: what was not synced is discarded, and nothing that was acknowledged may be missing.

use std::collections::{BTreeSet, HashMap};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;
use std::{fs, io};

use futures::future::join_all;
use parking_lot::Mutex;
use serde_json::{Value, json};
use tidings_infra::Syncing;

use crate::support::{EVENTS, Receiver, TestStack, until};

const TABLES: &str = "tables.sqlite";
const QUEUES: &str = "queues.sqlite";
const PUBLISHERS: usize = 4;
const EVENTS_EACH: usize = 4;

/// The bytes of a database and of its log.
#[derive(Clone)]
struct Image {
    database: Vec<u8>,
    log: Vec<u8>,
}

impl Image {
    fn of(database: &Path) -> Self {
        let read_log = || fs::read(log_of(database)).unwrap();
        loop {
            let before = read_log();
            let image = Self { database: fs::read(database).unwrap(), log: read_log() };
            // The header changes when SQLite starts the log afresh, and then the two files may not fit together.
            if before.get(..32) == image.log.get(..32) {
                return image;
            }
        }
    }

    fn write(&self, database: &Path) {
        fs::write(database, &self.database).unwrap();
        fs::write(log_of(database), &self.log).unwrap();
    }
}

fn log_of(database: &Path) -> PathBuf {
    database.with_extension("sqlite-wal")
}

/// A disk that keeps only what was synced, and fails once its power is cut.
#[derive(Default)]
struct Disk {
    synced: HashMap<PathBuf, Image>,
    /// The database whose sync the cut interrupts, and how many of its syncs succeed first.
    cut_at: Option<(&'static str, usize)>,
    is_cut: bool,
}

fn sync(disk: &Mutex<Disk>, database: &Path) -> io::Result<()> {
    // What is written while a sync runs is not covered by it.
    let image = Image::of(database);
    std::thread::sleep(Duration::from_millis(5));
    let mut disk = disk.lock();
    match &mut disk.cut_at {
        Some((name, 0)) if database.ends_with(&name) => disk.is_cut = true,
        Some((name, left)) if database.ends_with(&name) => *left -= 1,
        _ => {}
    }
    if disk.is_cut {
        return Err(io::Error::other("no power"));
    }
    disk.synced.insert(database.to_owned(), image);
    Ok(())
}

/// A stack whose receiver is down, so that each event passes through the queue, a retry and a dead letter.
struct Machine {
    stack: TestStack,
    disk: Arc<Mutex<Disk>>,
    receiver: Receiver,
    webhook: String,
}

impl Machine {
    async fn start(syncs: bool) -> Self {
        let disk = Arc::new(Mutex::new(Disk::default()));
        let its_disk = disk.clone();
        let syncing = Syncing::Through(Arc::new(move |database| sync(&its_disk, database)));
        let mut stack = TestStack::with(|options| options.sync = syncing).await;
        let receiver = Receiver::answering(500).await;
        let webhook = stack.webhook(&receiver.url(), json!({"delivery": {"retrySchedule": [0]}})).await;
        if !syncs {
            stack.restart_with(|options| options.sync = Syncing::Off).await;
        }
        Self { stack, disk, receiver, webhook }
    }

    /// Publishes every event once, and gives the ids that got a 202.
    async fn publish(&self) -> BTreeSet<String> {
        let publisher = async |ids: &[String]| {
            let mut acknowledged = Vec::new();
            for id in ids {
                if self.stack.post(EVENTS, json!({"id": id})).await.status != 202 {
                    break;
                }
                acknowledged.push(id.clone());
            }
            acknowledged
        };
        let ids = Vec::from_iter(all_ids());
        join_all(ids.chunks(EVENTS_EACH).map(publisher)).await.into_iter().flatten().collect()
    }

    /// Starts another stack on what the disk holds. The system may write any file early, and did so with `written`.
    async fn after_cut(&self, written: Option<&str>) -> TestStack {
        let old = &self.stack.options().data;
        TestStack::with(|options| {
            fs::copy(old.join("encryption-key"), options.data.join("encryption-key")).unwrap();
            for name in [TABLES, QUEUES] {
                let path = old.join(name);
                let image =
                    if written == Some(name) { Image::of(&path) } else { self.disk.lock().synced[&path].clone() };
                image.write(&options.data.join(name));
            }
        })
        .await
    }

    /// The ids that are both stored and delivered, once the publishers have sent again what got no 202.
    async fn survivors(&self, acknowledged: &BTreeSet<String>, written: Option<&str>) -> BTreeSet<String> {
        let stack = self.after_cut(written).await;
        let receiver = Receiver::start().await;
        stack.change_webhook(&self.webhook, json!({"urls": [receiver.url()]})).await;
        for id in all_ids().difference(acknowledged) {
            stack.publish_ids([id]).await;
        }
        stack.drain().await;
        stack.advance(Duration::from_secs(1));
        stack.flush(&self.webhook).await;
        let listing = stack.get(&format!("{EVENTS}?all_events=yes&size=100")).await.expect(200);
        let stored = listing["response"]["events"]["events"].as_array().unwrap();
        let is_stored = |id: &String| stored.iter().any(|event: &Value| event["id"] == **id);
        receiver.ids().into_iter().filter(is_stored).collect()
    }
}

fn all_ids() -> BTreeSet<String> {
    (0..PUBLISHERS * EVENTS_EACH).map(|number| format!("e{number}")).collect()
}

#[tokio::test]
async fn a_power_cut_in_the_middle_of_a_sync_loses_nothing() {
    for cut_at in [(QUEUES, 0), (QUEUES, 3), (TABLES, 0), (TABLES, 3)] {
        let machine = Machine::start(true).await;
        machine.disk.lock().cut_at = Some(cut_at);
        let acknowledged = machine.publish().await;
        until("the cut", async || machine.disk.lock().is_cut).await;
        machine.stack.settle().await;
        for written in [None, Some(TABLES), Some(QUEUES)] {
            let survivors = machine.survivors(&acknowledged, written).await;
            assert_eq!(survivors, all_ids(), "cut at {cut_at:?}, with {written:?} written early");
        }
    }
}

#[tokio::test]
async fn a_message_is_not_deleted_before_its_dead_letter_is_synced() {
    let mut machine = Machine::start(true).await;
    machine.stack.restart_with(|options| options.workers = false).await;
    let acknowledged = machine.publish().await;
    assert_eq!(acknowledged, all_ids());
    // The power fails at the first sync of the tables that holds a dead letter.
    let disk = machine.disk.clone();
    let hook = tidings_infra::Hook::new(move |call, next| {
        if call.json()["RequestItems"].get("DeadLettersTable").is_some() {
            disk.lock().cut_at = Some((TABLES, 0));
        }
        async move { Ok(next.run(&call).await) }
    });
    machine.stack.restart_with(|options| (options.workers, options.hook) = (true, Some(hook))).await;
    until("the cut", async || machine.disk.lock().is_cut).await;
    machine.stack.settle().await;
    assert!(machine.receiver.count() > 0);
    assert_eq!(machine.survivors(&acknowledged, Some(QUEUES)).await, all_ids());
}

#[tokio::test]
async fn with_syncing_off_a_power_cut_loses_acknowledged_events() {
    let machine = Machine::start(false).await;
    let acknowledged = machine.publish().await;
    assert_eq!(acknowledged, all_ids());
    assert_eq!(machine.survivors(&acknowledged, None).await, BTreeSet::new());
}

#[tokio::test]
async fn after_a_failed_sync_nothing_is_acknowledged_until_a_restart() {
    let mut machine = Machine::start(true).await;
    machine.disk.lock().cut_at = Some((QUEUES, 0));
    assert_eq!(machine.stack.post(EVENTS, json!({"id": "e1"})).await.status, 503);
    *machine.disk.lock() = Disk::default();
    assert_eq!(machine.stack.post(EVENTS, json!({"id": "e2"})).await.status, 503);
    machine.stack.restart_with(|_| {}).await;
    machine.stack.publish_ids(["e3"]).await;
}
