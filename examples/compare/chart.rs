//! Results as SVG charts, with one labelled line a lock.
//!
//! A chart brings its own background, so it reads the same on light and dark pages.

use std::collections::BTreeSet;

use crate::output::factor;
use crate::series::Rounds;
use crate::summary::Summary;
use crate::table::{Mean, Row, Table};
use crate::workloads::Entrant;

const PANELS_ACROSS: usize = 3;
const MARGIN: f64 = 20.0;
const HEADER_HEIGHT: f64 = 66.0;
const NAMES_WIDTH: f64 = 140.0;
const PANEL_WIDTH: f64 = 250.0;
/// The part of a panel that marks may fill. The rest is for their figures.
const PLOT_WIDTH: f64 = 190.0;
const LINE_HEIGHT: f64 = 16.0;

const STYLE: &str = "text{font:11px Helvetica,Arial,sans-serif;fill:#1f2328}\
.title{font-size:16px;font-weight:bold}.case{font-weight:bold}.note{fill:#59636e}\
.name{text-anchor:end}.tick{text-anchor:middle;font-size:10px;fill:#59636e}";

/// A bar for each figure. Each panel has its own scale, from zero.
pub fn bars(table: &Table) -> String {
    let note =
        "Each panel has its own scale. 10+25 ns is 10 ns of work inside the lock and 25 outside.";
    let title = format!("{} ({})", table.title, table.better);
    panels(&title, note, &table.rows, |svg, index, panel| {
        let row = &table.rows[index];
        let most = row
            .figures()
            .map(|(_, figure)| figure.value())
            .fold(f64::MIN_POSITIVE, f64::max);
        for (entrant, figure) in row.figures() {
            let (end, y) = (
                panel.left + PLOT_WIDTH * figure.value() / most,
                panel.line(entrant),
            );
            svg.line((panel.left, y), (end, y), 12.0, colour(entrant));
            svg.text(end + 4.0, y, "", &figure.to_string());
        }
    })
}

/// A line from the median to the maximum, with a dot at the 90th percentile, on one log scale.
pub fn waits(median: &Table, p90: &Table, maximum: &Table) -> String {
    // Waits under a microsecond are drawn as one: such a visitor found the lock free.
    const LEAST_DECADE: i32 = -3;
    let all = maximum.rows.iter().flat_map(Row::figures);
    let last_decade = all
        .map(|(_, figure)| figure.value())
        .fold(1.0, f64::max)
        .log10()
        .ceil() as i32;
    let offset = |millis: f64| {
        let decades = (millis.log10() - f64::from(LEAST_DECADE)).max(0.0);
        PLOT_WIDTH * decades / f64::from(last_decade - LEAST_DECADE)
    };

    let title = "A visitor's wait behind 100 µs holds, ms, log scale (lower is better)";
    let note = "Dot and figure: 90th percentile. Line: median to maximum. ≥: got in only when the holders left.";
    panels(title, note, &p90.rows, |svg, index, panel| {
        let bottom = panel.top + panel.entrants.len() as f64 * LINE_HEIGHT;
        for decade in LEAST_DECADE..=last_decade {
            let millis = 10f64.powi(decade);
            let (x, decimals) = (panel.left + offset(millis), -decade.min(0) as usize);
            svg.line((x, panel.top), (x, bottom), 1.0, "#d8dee4");
            // There is no room to label every decade.
            if decade % 2 == 0 {
                svg.text(x, bottom + 9.0, "tick", &format!("{millis:.decimals$}"));
            }
        }
        for (entrant, figure) in p90.rows[index].figures() {
            let x = |table: &Table| {
                panel.left + offset(table.rows[index].series[&entrant].figure().value())
            };
            let y = panel.line(entrant);
            svg.line((x(median), y), (x(maximum), y), 3.0, colour(entrant));
            svg.dot(x(p90), y, 4.5, colour(entrant));
            svg.text(panel.left + PLOT_WIDTH + 8.0, y, "", &figure.to_string());
        }
    })
}

/// The summary: a dot for each case's ratio and a bar at their mean, on one log scale.
pub fn ratios(summary: Summary) -> Option<String> {
    const LEFT: f64 = MARGIN + 2.0 * NAMES_WIDTH;
    const WIDTH: f64 = 2.0 * PANEL_WIDTH;
    let mut works = summary.lines();
    works.retain(|line| matches!(line.rounds, Rounds::All));
    let subjects = summary.subjects();
    let cells = |work, subject| summary.cells(work, subject, Rounds::All);
    let all = (works.iter()).flat_map(|line| {
        subjects
            .iter()
            .flat_map(|&subject| cells(line.work, subject))
    });
    // A lock that got nothing done in a run has a ratio that no log scale holds.
    let doublings = all.map(|cell| cell.ratio.log2().clamp(-8.0, 8.0));
    let (least, most) = doublings.fold((-1, 1), |(least, most), doublings| {
        (
            least.min(doublings.floor() as i32),
            most.max(doublings.ceil() as i32),
        )
    });
    let x = |ratio: f64| {
        LEFT + WIDTH * ((ratio.log2() - f64::from(least)) / f64::from(most - least)).clamp(0.0, 1.0)
    };

    let mut svg = Svg::headed(
        &summary.title(),
        "A dot is one case. The bar and figure are the geometric mean. Right of 1, aqs is the faster.",
    );
    let band = (subjects.len() + 1) as f64 * LINE_HEIGHT;
    let bottom = HEADER_HEIGHT + works.len() as f64 * band;
    for ratio in (least..=most).map(|doublings| 2f64.powi(doublings)) {
        let shade = if ratio == 1.0 { "#59636e" } else { "#d8dee4" };
        svg.line((x(ratio), HEADER_HEIGHT), (x(ratio), bottom), 1.0, shade);
        svg.text(x(ratio), bottom + 9.0, "tick", &format!("{ratio}×"));
    }
    for (index, line) in works.iter().enumerate() {
        let mut y = HEADER_HEIGHT + index as f64 * band + LINE_HEIGHT;
        svg.text(MARGIN, y, "case", &line.name);
        for &subject in &subjects {
            let cells = cells(line.work, subject);
            let Some(Mean { geometric, .. }) = Mean::of(&cells) else {
                continue;
            };
            svg.text(LEFT - 10.0, y, "name", &subject.to_string());
            for cell in &cells {
                svg.dot(x(cell.ratio), y, 2.5, colour(subject));
            }
            svg.line(
                (x(geometric), y - 7.0),
                (x(geometric), y + 7.0),
                2.5,
                "#1f2328",
            );
            svg.text(LEFT + WIDTH + 10.0, y, "", &factor(geometric));
            y += LINE_HEIGHT;
        }
    }
    (!works.is_empty()).then(|| {
        svg.finish(
            &summary.title(),
            LEFT + WIDTH + 3.0 * MARGIN,
            bottom + 2.0 * LINE_HEIGHT,
        )
    })
}

fn colour(entrant: Entrant) -> &'static str {
    match entrant {
        Entrant::NonFair => "#0969da",
        Entrant::Fair => "#1a9e77",
        Entrant::ShardedReads => "#e0730d",
        Entrant::Nonpoison => "#8250df",
        _ => "#8c959f",
    }
}

/// Where one case is drawn.
struct Panel<'a> {
    left: f64,
    top: f64,
    entrants: &'a BTreeSet<Entrant>,
}

impl Panel<'_> {
    /// The height of the middle of a lock's line.
    fn line(&self, entrant: Entrant) -> f64 {
        self.top + (self.entrants.range(..entrant).count() as f64 + 0.5) * LINE_HEIGHT
    }
}

/// Lays out and labels a panel for each row, and has `draw` fill it, given the row's index.
fn panels(title: &str, note: &str, rows: &[Row], draw: impl Fn(&mut Svg, usize, &Panel)) -> String {
    let mut svg = Svg::headed(title, note);
    let mut top = HEADER_HEIGHT + LINE_HEIGHT;
    for (band, rows) in rows.chunks(PANELS_ACROSS).enumerate() {
        let entrants = &rows
            .iter()
            .flat_map(|row| row.series.keys().copied())
            .collect();
        for (place, row) in rows.iter().enumerate() {
            let left = MARGIN + NAMES_WIDTH + place as f64 * PANEL_WIDTH;
            let panel = Panel {
                left,
                top,
                entrants,
            };
            if place == 0 {
                for &entrant in entrants {
                    svg.text(
                        left - 10.0,
                        panel.line(entrant),
                        "name",
                        &entrant.to_string(),
                    );
                }
            }
            svg.text(left, top - 10.0, "case", &row.case.to_string());
            draw(&mut svg, band * PANELS_ACROSS + place, &panel);
        }
        top += (entrants.len() + 2) as f64 * LINE_HEIGHT;
    }
    svg.finish(
        title,
        MARGIN + NAMES_WIDTH + PANELS_ACROSS as f64 * PANEL_WIDTH,
        top,
    )
}

/// The elements of a document. No label here holds a character that XML would need escaped.
struct Svg(Vec<String>);

impl Svg {
    fn headed(title: &str, note: &str) -> Self {
        let mut svg = Self(Vec::new());
        svg.text(MARGIN, MARGIN + 4.0, "title", title);
        svg.text(MARGIN, MARGIN + 24.0, "note", note);
        svg
    }

    /// Text centred vertically on `y`.
    fn text(&mut self, x: f64, y: f64, class: &str, text: &str) {
        let baseline = y + 4.0;
        self.0.push(format!(
            r#"<text x="{x:.1}" y="{baseline}" class="{class}">{text}</text>"#
        ));
    }

    fn line(&mut self, (x1, y1): (f64, f64), (x2, y2): (f64, f64), width: f64, colour: &str) {
        self.0.push(format!(
            r#"<path d="M{x1:.1} {y1}L{x2:.1} {y2}" stroke="{colour}" stroke-width="{width}"/>"#
        ));
    }

    fn dot(&mut self, x: f64, y: f64, radius: f64, colour: &str) {
        self.0.push(format!(
            r#"<circle cx="{x:.1}" cy="{y}" r="{radius}" fill="{colour}"/>"#
        ));
    }

    fn finish(self, title: &str, width: f64, height: f64) -> String {
        let elements = self.0.join("\n");
        format!(
            r##"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}" role="img">
<title>{title}</title>
<style>{STYLE}</style>
<rect width="100%" height="100%" rx="8" fill="#fbfcfd"/>
{elements}
</svg>
"##
        )
    }
}
