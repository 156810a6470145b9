//! The rules of SQS, tried through its JSON protocol.

use serde_json::{Value, json};
use tempfile::TempDir;

use super::*;
use crate::template::{Redrive, queue_url};

const DAY: u64 = 86_400;

/// The queue `Work` (visibility 300 s, kept 4 days), which redrives to `Faults` (14 days) after two receives.
struct Queues {
    sqs: Sqs,
    directory: TempDir,
}

impl Queues {
    fn new() -> Self {
        Self::open(tempfile::tempdir().unwrap(), Clock::system())
    }

    fn open(directory: TempDir, clock: Clock) -> Self {
        let queue = |name: &str, days: u32, redrive| Queue {
            name: name.to_owned(),
            visibility_seconds: 300,
            retention_seconds: days * 86_400,
            redrive,
        };
        let redrive = Redrive { queue: "Faults".to_owned(), max_receives: 2 };
        let queues = [queue("Work", 4, Some(redrive)), queue("Faults", 14, None)];
        Self { sqs: Sqs::open(&directory.path().join("queues"), &queues, clock, &Syncing::Off).unwrap(), directory }
    }

    async fn restart(self) -> Self {
        self.sqs.close().await;
        Self::open(self.directory, self.sqs.clock)
    }

    fn advance(&self, seconds: u64) {
        self.sqs.clock.advance(Duration::from_secs(seconds));
    }

    async fn call(&self, operation: &str, mut request: Value) -> Value {
        request.as_object_mut().unwrap().entry("QueueUrl").or_insert(queue_url("Work").into());
        self.sqs.answer(operation, request.to_string().as_bytes()).await.json()
    }

    async fn refusal(&self, operation: &str, request: Value) -> String {
        self.call(operation, request).await["__type"].as_str().unwrap_or("none").replace("com.amazonaws.sqs#", "")
    }

    async fn send(&self, body: &str, delay: u32) {
        let answer = self.call("SendMessage", json!({"MessageBody": body, "DelaySeconds": delay})).await;
        assert!(answer["MessageId"].is_string(), "{answer}");
    }

    async fn receive(&self) -> Vec<Value> {
        let answer = self.call("ReceiveMessage", json!({"MaxNumberOfMessages": 10})).await;
        assert!(answer.get("__type").is_none(), "{answer}");
        answer["Messages"].as_array().cloned().unwrap_or_default()
    }

    async fn bodies(&self) -> Vec<String> {
        self.receive().await.iter().map(|message| message["Body"].as_str().unwrap().to_owned()).collect()
    }

    async fn delete(&self, message: &Value) {
        assert_eq!(self.call("DeleteMessage", json!({"ReceiptHandle": message["ReceiptHandle"]})).await, json!({}));
    }

    async fn total(&self, queue: &str) -> usize {
        self.sqs.depth(queue).await.unwrap().total()
    }
}

fn batch(count: usize, body: &str, group: &str) -> Value {
    let entry = |id: usize| json!({"Id": id.to_string(), "MessageBody": body, "MessageGroupId": group});
    json!({"Entries": (0..count).map(entry).collect::<Vec<_>>()})
}

#[tokio::test]
async fn a_received_message_is_hidden_until_its_timeout_and_gone_once_deleted() {
    let queues = Queues::new();
    queues.send("hello", 0).await;
    let first = queues.receive().await.remove(0);
    assert_eq!(first["MD5OfBody"], "5d41402abc4b2a76b9719d911017c592");
    assert!(queues.receive().await.is_empty());

    queues.advance(300);
    let second = queues.receive().await.remove(0);
    assert_eq!(second["MessageId"], first["MessageId"]);
    assert_eq!(second["Attributes"]["ApproximateReceiveCount"], "2");
    queues.delete(&first).await;
    assert_eq!(queues.total("Work").await, 1, "a lapsed receipt deletes nothing");
    queues.delete(&second).await;
    assert_eq!(queues.total("Work").await, 0);
}

#[tokio::test]
async fn a_delayed_message_appears_when_the_clock_says_so() {
    let queues = Queues::new();
    queues.send("later", 900).await;
    queues.send("sooner", 700).await;
    assert!(queues.receive().await.is_empty());
    queues.advance(700);
    assert_eq!(queues.bodies().await, ["sooner"]);
    queues.advance(200);
    assert_eq!(queues.bodies().await, ["later"]);
}

#[tokio::test]
async fn a_waiting_receiver_is_woken_by_a_message_and_by_a_jump_of_the_clock() {
    let queues = Queues::new();
    let wait = || queues.sqs.receive("Work", 10, Hiding::UntilSettled, Duration::from_secs(60));
    let (received, ()) = tokio::join!(wait(), queues.send("now", 0));
    assert_eq!(received.unwrap()[0].body, "now");
    let (received, ()) = tokio::join!(wait(), async {
        queues.send("later", 900).await;
        queues.advance(900);
    });
    assert_eq!(received.unwrap()[0].body, "later");
}

#[tokio::test]
async fn a_running_invocation_keeps_its_messages_however_the_clock_jumps() {
    let queues = Queues::new();
    queues.send("held", 0).await;
    let held = queues.sqs.receive("Work", 10, Hiding::UntilSettled, Duration::ZERO).await.unwrap();
    queues.advance(3600);
    assert!(queues.receive().await.is_empty());
    queues.sqs.settle("Work", Vec::new(), vec![held[0].receipt()]).await.unwrap();
    assert_eq!(queues.bodies().await, ["held"]);
}

#[tokio::test]
async fn requests_past_a_limit_are_refused_and_queue_nothing() {
    let queues = Queues::new();
    let twins = json!({"Entries": [{"Id": "a", "MessageBody": "1"}, {"Id": "a", "MessageBody": "2"}]});
    for (operation, request, code) in [
        ("SendMessageBatch", batch(0, "x", "g"), "EmptyBatchRequest"),
        ("SendMessageBatch", batch(11, "x", "g"), "TooManyEntriesInBatchRequest"),
        ("SendMessageBatch", batch(2, &"x".repeat((1 << 19) + 1), "g"), "BatchRequestTooLong"),
        ("SendMessageBatch", twins, "BatchEntryIdsNotDistinct"),
        ("SendMessageBatch", json!({"Entries": [{"Id": "a.b", "MessageBody": "1"}]}), "InvalidBatchEntryId"),
        ("SendMessage", json!({"MessageBody": ""}), "MissingParameter"),
        ("SendMessage", json!({"MessageBody": "x".repeat((1 << 20) + 1)}), "InvalidParameterValue"),
        ("SendMessage", json!({"MessageBody": "x", "DelaySeconds": 901}), "InvalidParameterValue"),
        ("SendMessage", json!({"MessageBody": "x", "MessageGroupId": "a b"}), "InvalidParameterValue"),
        ("SendMessage", json!({"MessageBody": "\u{FFFE}"}), "InvalidMessageContents"),
        ("SendMessage", json!({"MessageBody": "\u{0}"}), "InvalidMessageContents"),
        ("SendMessage", json!({"MessageBody": "x", "QueueUrl": queue_url("Other")}), "QueueDoesNotExist"),
        ("ReceiveMessage", json!({"MaxNumberOfMessages": 11}), "InvalidParameterValue"),
        ("DeleteMessage", json!({"ReceiptHandle": "made up"}), "ReceiptHandleIsInvalid"),
    ] {
        assert_eq!(queues.refusal(operation, request).await, code);
    }
    assert_eq!(queues.total("Work").await, 0);
    assert_eq!(queues.refusal("SendMessageBatch", batch(2, &"x".repeat(1 << 19), "g")).await, "none");
}

#[tokio::test]
async fn a_batch_succeeds_with_its_bad_entries_listed_as_failed() {
    let queues = Queues::new();
    let entries = json!({"Entries": [{"Id": "a", "MessageBody": "😀\n"}, {"Id": "b", "MessageBody": "\u{FFFF}"}]});
    let answer = queues.call("SendMessageBatch", entries).await;
    assert_eq!((&answer["Successful"][0]["Id"], &answer["Failed"][0]["Id"]), (&json!("a"), &json!("b")));
    assert_eq!(queues.bodies().await, ["😀\n"]);
}

#[tokio::test]
async fn a_quiet_group_does_not_wait_behind_a_busy_one() {
    let queues = Queues::new();
    for _ in 0..20 {
        queues.call("SendMessageBatch", batch(10, "busy", "a")).await;
    }
    queues.call("SendMessageBatch", batch(1, "quiet", "b")).await;
    let first = queues.bodies().await;
    assert!(first.len() == 10 && first.contains(&"quiet".to_owned()), "{first:?}");
    let mut received = first.len();
    while let count @ 1.. = queues.receive().await.len() {
        received += count;
    }
    assert_eq!(received, 201);
}

#[tokio::test]
async fn a_message_received_too_often_moves_to_the_fault_queue_and_keeps_its_age() {
    let queues = Queues::new();
    queues.send("poison", 0).await;
    for _ in 0..2 {
        assert_eq!(queues.bodies().await, ["poison"]);
        queues.advance(DAY);
    }
    assert!(queues.receive().await.is_empty());
    assert_eq!(queues.sqs.peek("Faults").await.unwrap()[0].body, "poison");
    queues.advance(12 * DAY + 1);
    assert_eq!(queues.total("Faults").await, 0);
}

#[tokio::test]
async fn a_message_older_than_the_retention_is_never_received() {
    let queues = Queues::new();
    queues.send("old", 0).await;
    queues.advance(4 * DAY + 1);
    queues.send("new", 0).await;
    assert_eq!(queues.bodies().await, ["new"]);
}

#[tokio::test]
async fn visibility_can_be_changed_only_while_a_message_is_in_flight() {
    let queues = Queues::new();
    queues.send("again", 0).await;
    let change = json!({"ReceiptHandle": queues.receive().await[0]["ReceiptHandle"], "VisibilityTimeout": 0});
    assert_eq!(queues.refusal("ChangeMessageVisibility", change.clone()).await, "none");
    assert_eq!(queues.bodies().await, ["again"]);
    assert_eq!(queues.refusal("ChangeMessageVisibility", change).await, "MessageNotInflight");
}

#[tokio::test]
async fn a_restart_keeps_delays_and_deletions_and_shows_what_was_in_flight() {
    let queues = Queues::new();
    queues.send("deleted", 0).await;
    queues.send("in flight", 0).await;
    queues.delete(&queues.receive().await[0]).await;
    queues.send("waiting", 0).await;
    queues.send("delayed", 200).await;

    let queues = queues.restart().await;
    assert_eq!(queues.bodies().await, ["in flight", "waiting"]);
    queues.advance(200);
    assert_eq!(queues.bodies().await, ["delayed"]);
}

#[tokio::test]
async fn a_failed_commit_is_reported_and_loses_no_earlier_message() {
    let queues = Queues::new();
    queues.send("kept", 0).await;
    let receipt = queues.sqs.receive("Work", 1, Hiding::UntilSettled, Duration::ZERO).await.unwrap()[0].receipt();
    let failing = queues.sqs.run("Work", move |state, queue| {
        state.delete(queue, &receipt)?;
        state.send(queue, Message::new("refused".to_owned(), None, 0, 0))?;
        Err::<(), _>(DiskError("the disk is full".to_owned()))
    });
    assert!(failing.await.is_err());
    assert!(queues.receive().await.is_empty(), "the queue rests after a failure");
    queues.advance(10);
    assert_eq!(queues.bodies().await, ["kept"]);
    assert_eq!(queues.total("Work").await, 1);
}
