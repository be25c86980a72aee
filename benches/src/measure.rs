//! Timing several sides in alternation, so that a slow moment of the machine hits all alike.

use std::time::{Duration, Instant};

use futures_util::future::LocalBoxFuture;

/// A name, and one round of its work, which gives the time that counts.
pub struct Side<'a>(
    &'static str,
    Box<dyn Fn() -> LocalBoxFuture<'a, Duration> + 'a>,
);

/// A side whose round is `times` calls of `work`; its time is that of one.
pub fn side<'a>(name: &'static str, times: u32, work: &'a impl AsyncFn()) -> Side<'a> {
    let round = move || -> LocalBoxFuture<'a, Duration> {
        Box::pin(async move {
            let start = Instant::now();
            for _ in 0..times {
                work().await;
            }
            start.elapsed() / times
        })
    };
    Side(name, Box::new(round))
}

/// A side that times itself, to leave its set-up out.
pub fn self_timed<'a>(name: &'static str, work: &'a impl AsyncFn() -> Duration) -> Side<'a> {
    Side(name, Box::new(move || Box::pin(work())))
}

/// Prints each side's median, and the median over the rounds of the first side's time to each other's.
pub async fn compare(title: &str, rounds: usize, sides: &[Side<'_>]) {
    let mut times = vec![Vec::new(); sides.len()];
    for round in 0..=rounds {
        for offset in 0..sides.len() {
            let at = (round + offset) % sides.len();
            let time = (sides[at].1)().await.as_secs_f64();
            // The first round warms caches.
            times[at].extend((round > 0).then_some(time));
        }
    }
    println!("{title}");
    for (at, (Side(name, _), own)) in sides.iter().zip(&times).enumerate() {
        let time = Duration::from_secs_f64(median(own.clone()));
        let ratio = median(
            times[0]
                .iter()
                .zip(own)
                .map(|(first, own)| first / own)
                .collect(),
        );
        let relation = match at {
            0 => String::new(),
            _ if ratio < 0.9 => format!("  {} is {:.2} times faster", sides[0].0, 1.0 / ratio),
            _ => format!("  {} takes {ratio:.2} times as long", sides[0].0),
        };
        println!("  {name:<34}{time:>10.1?}{relation}");
    }
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}
