//! Measures the locks of `aqs` beside std's, parking_lot's, usync's and crossbeam's.
//!
//! ```text
//! cargo run --release --example compare
//! cargo run --release --example compare -- --help
//! ```
//!
//! `benches/against` builds it with an earlier revision of `aqs` among the locks.

mod calls;
mod chart;
mod options;
mod output;
mod placement;
mod rounds;
mod series;
mod suites;
mod summary;
mod table;
#[cfg(test)]
mod workload_tests;
#[path = "../../benches/workloads/mod.rs"]
mod workloads;

use std::error::Error;
use std::fs;
use std::io::{self, Write};
use std::path::Path;
use std::process::ExitCode;

use clap::Parser;

use options::Options;
use summary::Summary;

fn main() -> ExitCode {
    let options = Options::parse();
    if let Err(error) = options.check() {
        error.exit();
    }
    if cfg!(debug_assertions) {
        eprintln!("warning: this is a debug build, whose figures mean nothing; add --release");
    }
    let Err(error) = compare(&options) else {
        return ExitCode::SUCCESS;
    };
    if error.downcast_ref().map(io::Error::kind) == Some(io::ErrorKind::BrokenPipe) {
        return ExitCode::SUCCESS;
    }
    eprintln!("error: {error}");
    ExitCode::FAILURE
}

fn compare(options: &Options) -> Result<(), Box<dyn Error>> {
    let cannot_write = |path: &Path, error| format!("cannot write {}: {error}", path.display());
    if let Some(folder) = &options.charts {
        fs::create_dir_all(folder).map_err(|error| cannot_write(folder, error))?;
    }
    let draw = |name: &str, svg: Option<String>| {
        if let (Some(folder), Some(svg)) = (&options.charts, svg) {
            let path = folder.join(format!("{name}.svg"));
            fs::write(&path, svg).map_err(|error| cannot_write(&path, error))?;
            eprintln!("wrote {}", path.display());
        }
        Ok::<_, String>(())
    };
    let format = options.format();
    let mut out = io::stdout();
    out.write_all(format.preamble(options).as_bytes())?;
    let mut tables = Vec::new();
    for suite in options.suites() {
        let report = suites::run(suite, options)?;
        if report.tables.is_empty() {
            eprintln!("note: the {suite} suite has none of the chosen locks and cases");
            continue;
        }
        for table in report.tables.iter().filter(|_| options.wants_tables()) {
            out.write_all(format.table(suite, table).as_bytes())?;
        }
        draw(&suite.to_string(), report.chart)?;
        tables.extend(report.tables);
    }
    let summary = Summary(&tables);
    draw("ratios", chart::ratios(summary))?;
    out.write_all(format.summary(summary).as_bytes())?;
    if !options.wants_tables() {
        eprintln!("note: --tables shows every case, and --suite all gives steadier figures");
    }
    Ok(())
}
