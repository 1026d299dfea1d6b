//! Counts requests by their labels. Each family of metrics has one read-write lock.

use std::hint::black_box;

use programs::{Dice, case, serve};
use prometheus::{HistogramOpts, HistogramVec, IntCounterVec, Opts, Registry, TextEncoder};

const ROUTES: u64 = 32;
const REQUESTS_FOR_EACH_SCRAPE: u64 = 20_000;

fn main() -> prometheus::Result<()> {
    let counts = IntCounterVec::new(Opts::new("requests", "Requests"), &["route"])?;
    let times = HistogramVec::new(HistogramOpts::new("seconds", "Their times"), &["route"])?;
    let registry = Registry::new();
    registry.register(Box::new(counts.clone()))?;
    registry.register(Box::new(times.clone()))?;
    let routes: Vec<_> = (0..ROUTES).map(|route| format!("/api/{route}")).collect();

    let count = |dice: &mut Dice| {
        let route = &routes[dice.skewed_below(ROUTES) as usize];
        counts.with_label_values(&[route]).inc();
        route
    };
    let requests = match case().as_str() {
        "counters" => serve(|dice| _ = count(dice)),
        "histograms and scrapes" => serve(|dice| {
            let seconds = dice.below(1000) as f64 / 1000.0;
            times.with_label_values(&[count(dice)]).observe(seconds);
            if dice.below(REQUESTS_FOR_EACH_SCRAPE) == 0 {
                black_box(TextEncoder.encode_to_string(&registry.gather())).expect("it encodes");
            }
        }),
        case => panic!("there is no case {case:?}"),
    };
    let counted = |route| counts.with_label_values(&[route]).get();
    assert_eq!(routes.iter().map(counted).sum::<u64>(), requests);
    Ok(())
}
