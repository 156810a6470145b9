//! What happens at the limits of DynamoDB and of the functions' memory, and how much is read.

mod memory;
mod reads;
mod throttling;

use tidings_infra::Call;

/// Whether the call is on the table with this logical id.
fn is_on(call: &Call, table: &str) -> bool {
    let request = call.json();
    let in_batch = request["RequestItems"].as_object().and_then(|tables| tables.keys().next().cloned());
    in_batch.as_deref().or(request["TableName"].as_str()).is_some_and(|name| name.contains(table))
}
