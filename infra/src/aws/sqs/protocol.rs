//! The operations of SQS in the AWS JSON protocol.

use std::time::Duration;

use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::{Value, json};

use super::{
    Hiding, Message, Receipt, Sqs,
    rules::{self, Refusal},
};
use crate::aws::Answer;

const MAX_DELAY_SECONDS: u32 = 900;
const MAX_VISIBILITY_SECONDS: u32 = 43_200;

/// A `SendMessage` request, or an entry of a batch. Message attributes are not emulated, so they are refused.
#[derive(Default, Deserialize)]
#[serde(rename_all = "PascalCase", default, deny_unknown_fields)]
struct Send {
    queue_url: String,
    id: String,
    message_body: String,
    message_group_id: Option<String>,
    delay_seconds: i64,
}

/// A request about a message in flight, or an entry of a batch of them.
#[derive(Default, Deserialize)]
#[serde(rename_all = "PascalCase", default)]
struct Handle {
    queue_url: String,
    id: String,
    receipt_handle: String,
    visibility_timeout: i64,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Batch<Entry> {
    queue_url: String,
    entries: Vec<Entry>,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Receive {
    queue_url: String,
    max_number_of_messages: Option<i64>,
    visibility_timeout: Option<i64>,
    wait_time_seconds: Option<i64>,
}

#[derive(Default, Serialize)]
#[serde(rename_all = "PascalCase")]
struct BatchResult {
    successful: Vec<Value>,
    failed: Vec<Value>,
}

impl BatchResult {
    fn fail(&mut self, id: &str, refusal: &Refusal) {
        self.failed.push(json!({"Id": id, "SenderFault": true, "Code": refusal.code, "Message": refusal.message}));
    }
}

impl Sqs {
    pub(in crate::aws) async fn answer(&self, operation: &str, body: &[u8]) -> Answer {
        self.carry_out(operation, body).await.unwrap_or_else(Answer::from)
    }

    async fn carry_out(&self, operation: &str, body: &[u8]) -> Result<Answer, Refusal> {
        match operation {
            "SendMessage" => self.send_message(parse(body)?).await,
            "SendMessageBatch" => self.send_batch(parse(body)?).await,
            "ReceiveMessage" => self.receive_messages(parse(body)?).await,
            "DeleteMessage" => self.delete_message(parse(body)?).await,
            "DeleteMessageBatch" => self.delete_batch(parse(body)?).await,
            "ChangeMessageVisibility" => self.change_visibility(parse(body)?).await,
            _ => Ok(Answer::unknown_operation(operation)),
        }
    }

    async fn send_message(&self, request: Send) -> Result<Answer, Refusal> {
        let queue = self.queue_at(&request.queue_url)?;
        let message = self.checked(request)?;
        let answer = json!({"MessageId": message.id, "MD5OfMessageBody": digest(&message)});
        self.send(queue, vec![message]).await?;
        Ok(Answer::ok(&answer))
    }

    async fn send_batch(&self, request: Batch<Send>) -> Result<Answer, Refusal> {
        let queue = self.queue_at(&request.queue_url)?;
        rules::check_entry_ids(request.entries.iter().map(|entry| entry.id.as_str()))?;
        rules::check_batch_size(request.entries.iter().map(|entry| entry.message_body.len()).sum())?;
        let (mut result, mut messages) = (BatchResult::default(), Vec::new());
        for mut entry in request.entries {
            let id = std::mem::take(&mut entry.id);
            match self.checked(entry) {
                Ok(message) => {
                    let sent = json!({"Id": id, "MessageId": message.id, "MD5OfMessageBody": digest(&message)});
                    result.successful.push(sent);
                    messages.push(message);
                }
                Err(refusal) => result.fail(&id, &refusal),
            }
        }
        self.send(queue, messages).await?;
        Ok(Answer::ok(&result))
    }

    async fn receive_messages(&self, request: Receive) -> Result<Answer, Refusal> {
        let queue = self.queue_at(&request.queue_url)?;
        let count = rules::within("MaxNumberOfMessages", request.max_number_of_messages.unwrap_or(1), 1..=10)?;
        let wait = rules::within("WaitTimeSeconds", request.wait_time_seconds.unwrap_or(0), 0..=20)?;
        let hiding = Hiding::For(request.visibility_timeout.map(visibility).transpose()?);
        let messages = self.receive(queue, count as usize, hiding, Duration::from_secs(wait.into())).await?;
        let describe = |message: &Message| {
            json!({
                "MessageId": message.id,
                "ReceiptHandle": message.receipt().handle(),
                "Body": message.body,
                "MD5OfBody": digest(message),
                "Attributes": message.attributes(),
            })
        };
        let messages: Vec<_> = messages.iter().map(describe).collect();
        Ok(Answer::ok(&if messages.is_empty() { json!({}) } else { json!({"Messages": messages}) }))
    }

    async fn delete_message(&self, request: Handle) -> Result<Answer, Refusal> {
        self.settle(self.queue_at(&request.queue_url)?, vec![receipt(&request)?], Vec::new()).await?;
        Ok(Answer::ok(&json!({})))
    }

    async fn delete_batch(&self, request: Batch<Handle>) -> Result<Answer, Refusal> {
        let queue = self.queue_at(&request.queue_url)?;
        rules::check_entry_ids(request.entries.iter().map(|entry| entry.id.as_str()))?;
        let (mut result, mut receipts) = (BatchResult::default(), Vec::new());
        for entry in &request.entries {
            match receipt(entry) {
                Ok(receipt) => {
                    result.successful.push(json!({"Id": entry.id}));
                    receipts.push(receipt);
                }
                Err(refusal) => result.fail(&entry.id, &refusal),
            }
        }
        self.settle(queue, receipts, Vec::new()).await?;
        Ok(Answer::ok(&result))
    }

    async fn change_visibility(&self, request: Handle) -> Result<Answer, Refusal> {
        let queue = self.queue_at(&request.queue_url)?;
        let (receipt, seconds) = (receipt(&request)?, visibility(request.visibility_timeout)?);
        if self.run(queue, move |state, queue| state.release(queue, &receipt, Some(seconds))).await? {
            Ok(Answer::ok(&json!({})))
        } else {
            Err(Refusal::new("MessageNotInflight", "the message is not in flight"))
        }
    }

    fn queue_at(&self, url: &str) -> Result<&str, Refusal> {
        let known = url.rsplit('/').next().and_then(|name| self.bells.get_key_value(name));
        known.map(|(name, _)| name.as_str()).ok_or_else(|| Refusal::new("QueueDoesNotExist", "there is no such queue"))
    }

    fn checked(&self, request: Send) -> Result<Message, Refusal> {
        rules::check_body(&request.message_body)?;
        request.message_group_id.as_deref().map(rules::check_group).transpose()?;
        let delay = rules::within("DelaySeconds", request.delay_seconds, 0..=MAX_DELAY_SECONDS)?;
        Ok(Message::new(request.message_body, request.message_group_id, delay, self.clock.now()))
    }
}

fn parse<T: DeserializeOwned>(body: &[u8]) -> Result<T, Refusal> {
    serde_json::from_slice(body).map_err(|error| Refusal::new("InvalidParameterValue", error))
}

fn receipt(request: &Handle) -> Result<Receipt, Refusal> {
    Receipt::from_handle(&request.receipt_handle)
        .ok_or_else(|| Refusal::new("ReceiptHandleIsInvalid", "this is not a receipt handle"))
}

fn visibility(seconds: i64) -> Result<u32, Refusal> {
    rules::within("VisibilityTimeout", seconds, 0..=MAX_VISIBILITY_SECONDS)
}

fn digest(message: &Message) -> String {
    format!("{:x}", md5::compute(&message.body))
}
