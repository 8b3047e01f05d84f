//! Figures as SVG.

use plotters::prelude::*;

/// Okabe and Ito's colours, which colour-blind readers can tell apart.
const COLOURS: [RGBColor; 6] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(0, 0, 0),
];

pub type Series = (String, Vec<(f64, f64)>);

pub struct Panel {
    pub title: String,
    pub axes: [&'static str; 2],
    pub series: Vec<Series>,
}

/// Of a logarithmic axis, only 1, 2 and 5 times a power of ten have room for a label.
fn round_label(value: &f64) -> String {
    let label = ((value * 1e3).round() / 1e3).to_string();
    if label.trim_start_matches(['0', '.']).starts_with(['1', '2', '5']) { label } else { String::new() }
}

/// Panels in rows of two. Each series is a line over a logarithmic x axis.
pub fn lines(panels: &[Panel]) -> String {
    let (mut svg, rows) = (String::new(), panels.len().div_ceil(2));
    let root = SVGBackend::with_string(&mut svg, (900, 300 * rows as u32)).into_drawing_area();
    root.fill(&WHITE).unwrap();
    for (panel, area) in panels.iter().zip(root.split_evenly((rows, panels.len().min(2)))) {
        let points = || panel.series.iter().flat_map(|(_, points)| points);
        let span = |of: fn(&(f64, f64)) -> f64| {
            points()
                .map(of)
                .fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)))
        };
        let ((left, right), (low, high)) = (span(|point| point.0), span(|point| point.1));
        let margin = 0.08 * (high - low).max(1e-3);
        let mut chart = ChartBuilder::on(&area)
            .caption(&panel.title, ("sans-serif", 17))
            .margin(12)
            .x_label_area_size(36)
            .y_label_area_size(52)
            .build_cartesian_2d((left / 1.15..right * 1.15).log_scale(), low - margin..high + margin)
            .unwrap();
        chart
            .configure_mesh()
            .light_line_style(TRANSPARENT)
            .x_label_formatter(&round_label)
            .y_labels(6)
            .x_desc(panel.axes[0])
            .y_desc(panel.axes[1])
            .draw()
            .unwrap();
        for ((name, points), colour) in panel.series.iter().zip(COLOURS) {
            let line = LineSeries::new(points.iter().copied(), colour.filled().stroke_width(2)).point_size(3);
            chart
                .draw_series(line)
                .unwrap()
                .label(name)
                .legend(move |(x, y)| PathElement::new([(x, y), (x + 16, y)], colour.stroke_width(2)));
        }
        chart
            .configure_series_labels()
            .position(SeriesLabelPosition::MiddleRight)
            .background_style(WHITE.mix(0.8))
            .draw()
            .unwrap();
    }
    root.present().unwrap();
    drop(root);
    svg
}
