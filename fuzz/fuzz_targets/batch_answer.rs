//! Whatever a receiver answers, each event of a batch gets one result, and a failing status delivers
//! nothing but what Splunk says that it indexed.
#![no_main]

use libfuzzer_sys::fuzz_target;
use tidings_domain::batch::{Answer, BatchFormat, BatchPolicy, EventResult, Outgoing};
use tidings_domain::delivery::Outcome;
use tidings_domain::ids::EventId;

fuzz_target!(|body: &[u8]| {
    // The answer serves as the events too, so that a reason has values to leave out.
    let event = Outgoing { id: EventId::parse("e").unwrap(), time: 0, body: body.to_vec().into() };
    let excerpt = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    let answer = Answer { body, cut_short: None, excerpt: &excerpt };
    for &format in BatchFormat::ALL {
        let policy = BatchPolicy { format, ..BatchPolicy::default() };
        for (status, count) in [(200, 1), (200, 3), (400, 1), (400, 3), (503, 3)] {
            let events = vec![event.clone(); count];
            let failure = (status != 200).then(|| "status".to_owned());
            let sent = policy.read(Outcome { status: Some(status), failure, ..Outcome::default() }, &answer, &events);
            assert_eq!(sent.events.len(), count);
            let is_delivered =
                |result: &&EventResult| matches!(result, EventResult::Settled(own) if own.failure.is_none());
            let delivered = sent.events.iter().filter(is_delivered).count();
            match (status, format) {
                (200, _) => assert_eq!(sent.call.failure.is_none(), delivered > 0),
                (400, BatchFormat::Splunk) => assert!(delivered < count),
                _ => assert_eq!(delivered, 0),
            }
        }
    }
});
