use std::sync::{
    Barrier,
    atomic::{AtomicUsize, Ordering},
};

use tokio::sync::oneshot;

use super::*;

/// A handler that knows which instance it is.
struct Numbered {
    number: usize,
    clock: Clock,
}

fn instances(instances: usize, invocations_per_instance: Option<usize>) -> Instances<Numbered> {
    let started = AtomicUsize::new(0);
    let build = move |clock| Ok(Arc::new(Numbered { number: started.fetch_add(1, Ordering::SeqCst), clock }));
    Instances::new(AwsLike { instances, invocations_per_instance, ..AwsLike::default() }, Clock::system(), build)
}

fn next_numbers<const N: usize>(instances: &Instances<Numbered>) -> [usize; N] {
    [(); N].map(|()| instances.run(async |handler| Ok(handler.number)).unwrap())
}

#[test]
fn instances_start_cold_and_then_take_turns_warm() {
    let instances = instances(3, None);
    assert_eq!(next_numbers(&instances), [0, 1, 2, 0, 1, 2, 0]);
    assert_eq!((instances.usage().invocations, instances.usage().cold_starts), (7, 3));
}

#[test]
fn an_instance_is_replaced_after_its_share_of_invocations() {
    assert_eq!(next_numbers(&instances(1, Some(2))), [0, 0, 1, 1, 2]);
}

#[test]
fn invocations_that_overlap_never_share_an_instance() {
    let (instances, all_running) = (instances(1, None), Barrier::new(4));
    let overlap = || {
        instances.run(async |handler| {
            all_running.wait();
            Ok(handler.number)
        })
    };
    let mut numbers = std::thread::scope(|scope| [(); 4].map(|()| scope.spawn(overlap)).map(|it| it.join().unwrap()));
    numbers.sort_by_key(|number| number.unwrap());
    assert_eq!(numbers, [0, 1, 2, 3].map(Ok));
    assert_eq!(instances.usage().most_running, 4);
}

#[test]
fn a_spawned_task_stands_still_until_the_next_invocation() {
    let instances = instances(1, None);
    let ((wake, woken), (finish, mut finished)) = (oneshot::channel(), oneshot::channel());
    let task = async move { finish.send(woken.await) };
    instances.run(async |_| Ok(tokio::spawn(task))).unwrap();

    wake.send(()).unwrap();
    std::thread::sleep(Duration::from_millis(50));
    assert_eq!(finished.try_recv(), Err(oneshot::error::TryRecvError::Empty));
    assert_eq!(instances.run(async |_| Ok(finished.await)), Ok(Ok(Ok(()))));
}

#[test]
fn the_monotonic_clock_misses_the_time_between_invocations() {
    let (instances, pause) = (instances(1, None), Duration::from_millis(50));
    let moment = || instances.run(async |handler| Ok(handler.clock.moment())).unwrap();
    let before = moment();
    std::thread::sleep(pause);
    assert!(moment().frozen_since(before) > pause / 2);
}

#[test]
fn a_death_or_a_panic_takes_the_instance_and_its_tasks_with_it() {
    let instances = instances(1, None);
    let (held, mut released) = oneshot::channel::<()>();
    let died = instances.run(async |_| {
        tokio::spawn(async move { (std::future::pending::<()>().await, held) });
        Err::<(), _>(Death::TimedOut)
    });
    assert_eq!(died, Err(Death::TimedOut));
    assert_eq!(released.try_recv(), Err(oneshot::error::TryRecvError::Closed));
    assert_eq!(instances.run::<(), _>(async |_| panic!("on purpose")), Err(Death::Panicked));
    assert_eq!(next_numbers(&instances), [2, 2]);
    assert_eq!(instances.usage().running, 0);
}
