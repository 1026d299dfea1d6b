//! Tables as SVG charts: one small panel a case, one labelled line a lock.
//!
//! A chart brings its own background, so it reads the same on light and dark pages.

use std::collections::BTreeSet;

use crate::table::{Row, Table};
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
            svg.dot(x(p90), y, colour(entrant));
            svg.text(panel.left + PLOT_WIDTH + 8.0, y, "", &figure.to_string());
        }
    })
}

fn colour(entrant: Entrant) -> &'static str {
    match entrant {
        Entrant::NonFair => "#0969da",
        Entrant::Fair => "#1a9e77",
        Entrant::ShardedReads => "#e0730d",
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
    let mut svg = Svg::default();
    svg.text(MARGIN, MARGIN + 4.0, "title", title);
    svg.text(MARGIN, MARGIN + 24.0, "note", note);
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
#[derive(Default)]
struct Svg(Vec<String>);

impl Svg {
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

    fn dot(&mut self, x: f64, y: f64, colour: &str) {
        self.0.push(format!(
            r#"<circle cx="{x:.1}" cy="{y}" r="4.5" fill="{colour}"/>"#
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
