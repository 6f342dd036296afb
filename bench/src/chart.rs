//! The side-by-side figures as an SVG: a bar for each median, and a line for its spread.

use crate::figures::{Figures, Summary, rounded};

const PANELS: [(&str, &str); 4] = [
    ("writes_per_s", "Writes a second, 64 in flight (more is better)"),
    ("reads_per_s", "Reads a second, 64 in flight (more is better)"),
    ("write_p50_ms", "One write, median ms (less is better)"),
    ("memory_mib", "Largest node, peak MiB (less is better)"),
];
const SYSTEMS: [(&str, &str); 3] =
    [("Cesto", "#2e7d4f"), ("etcd", "#9aa5b1"), ("Redis", "#9aa5b1")];
const PANEL: (usize, usize) = (400, 125);
const LONGEST_BAR: f64 = 250.0;

pub fn svg(figures: &Figures) -> String {
    let (width, height) = (2 * PANEL.0, 2 * PANEL.1);
    let mut lines = vec![
        format!(
            "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 {width} {height}' \
             font-family='sans-serif' font-size='13' fill='#1f2933'>"
        ),
        format!("<rect width='{width}' height='{height}' fill='white'/>"),
    ];
    for (place, (figure, title)) in PANELS.into_iter().enumerate() {
        let (x, y) = (place % 2 * PANEL.0 + 16, place / 2 * PANEL.1 + 24);
        lines.push(format!("<g transform='translate({x} {y})'>"));
        lines.push(format!("<text font-weight='bold'>{title}</text>"));
        lines.extend(bars(figures, figure));
        lines.push("</g>".into());
    }
    lines.join("\n") + "\n</svg>\n"
}

fn bars(figures: &Figures, figure: &str) -> Vec<String> {
    let summary = |name: &str| figures.summary(&format!("{}_{figure}", name.to_lowercase()));
    let most = SYSTEMS.iter().filter_map(|(name, _)| summary(name)).map(|summary| summary.max);
    let scale = LONGEST_BAR / most.fold(f64::MIN_POSITIVE, f64::max);
    let bar = |(row, (name, colour))| {
        let Summary { value, min, max } = summary(name)?;
        Some(format!(
            "<g transform='translate(48 {})'><text x='-48' y='14'>{name}</text>\
             <rect width='{:.0}' height='18' fill='{colour}'/>\
             <path d='M{:.0} 9H{:.0}' stroke='#1f2933'/><text x='{:.0}' y='14'>{}</text></g>",
            12 + 26 * row,
            value * scale,
            min * scale,
            max * scale,
            max * scale + 6.0,
            rounded(value),
        ))
    };
    SYSTEMS.into_iter().enumerate().filter_map(bar).collect()
}
