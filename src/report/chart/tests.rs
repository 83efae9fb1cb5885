//! Charts, from ordinary data and from the worst.

use std::io::Cursor;

use super::{Axis, Chart, Panel, Point, Series};

const BLUE: [u8; 3] = [0x00, 0x72, 0xb2];
const VERMILION: [u8; 3] = [0xd5, 0x5e, 0x00];

struct Picture {
    width: usize,
    pixels: Vec<[u8; 3]>,
}

impl Picture {
    /// Also leaves the file in the folder that `CRITPATH_CHARTS` names, to be looked at.
    fn of(name: &str, chart: &Chart) -> Self {
        let file = chart.png().unwrap();
        if let Ok(folder) = std::env::var("CRITPATH_CHARTS") {
            std::fs::write(format!("{folder}/{name}.png"), &file).unwrap();
        }
        let mut reader = png::Decoder::new(Cursor::new(file)).read_info().unwrap();
        let mut bytes = vec![0; reader.output_buffer_size().unwrap()];
        let width = reader.next_frame(&mut bytes).unwrap().width as usize;
        Self { width, pixels: bytes.as_chunks().0.to_vec() }
    }

    fn area(&self, colour: [u8; 3]) -> f64 {
        self.pixels.iter().filter(|&&pixel| pixel == colour).count() as f64
    }

    fn nothing_is_cut_off(&self) -> bool {
        let rows: Vec<_> = self.pixels.chunks(self.width).collect();
        let sides = rows.iter().flat_map(|row| [&row[0], &row[self.width - 1]]);
        sides.chain(rows[0]).chain(rows[rows.len() - 1]).all(|&pixel| pixel == [255; 3])
    }
}

fn with_interval(x: f64, y: f64) -> Point {
    Point { x, y, interval: Some((y * 0.85, y * 1.15)), band: None }
}

#[test]
fn bars_are_as_tall_as_their_values() {
    let series = [("forecast", 3.0), ("measured", 1.0)]
        .map(|(name, y)| Series::new(name, [with_interval(0.0, y), with_interval(1.0, 2.0 * y)]));
    let x = Axis::categories("Protocol", ["window", "time-warp"]);
    let panel = Panel::bars(x, Axis::linear("Speedup"), series).with_level("no gain", 1.0);
    let picture = Picture::of("bars", &Chart::new("Forecast and measurement", [panel]));
    let ratio = picture.area(BLUE) / picture.area(VERMILION);
    assert!((2.9..3.1).contains(&ratio), "{ratio}");
}

#[test]
fn panels_stand_side_by_side() {
    let panel = |title: &str, power: f64| {
        let series = (1..=3).map(|n| {
            let point = |x: f64| with_interval(x, x.powf(power / f64::from(n)));
            Series::new(format!("protocol {n}"), [2.0, 4.0, 8.0, 16.0, 32.0].map(point))
        });
        let panel = Panel::lines(Axis::log("Processors"), Axis::log("Speedup"), series);
        panel.titled(title).with_level("no gain", 1.0)
    };
    let picture = Picture::of("panels", &Chart::new("Two", [panel("A", 0.9), panel("B", 0.5)]));
    assert!(picture.width * picture.width > 2 * picture.pixels.len());
    assert!(picture.area(BLUE) > 1000.0 && picture.nothing_is_cut_off());
}

#[test]
fn awkward_data_is_drawn_within_the_page() {
    let long = format!("<b>\n\u{1b}[0m é {} end", "long ".repeat(200));
    let lines = |x, series| Panel::lines(x, Axis::linear(&long), series).titled(&long);
    let one = |points: &[(f64, f64)]| vec![Series::new(&long, points.iter().copied())];
    let many = (0..90).map(|n| Series::new(format!("s{n}"), [(0.0, 0.0), (1.0, f64::from(n))]));
    let hosts = Axis::categories("LP", (0..300).map(|n| format!("network.rack.host[{n}].queue")));
    let loads = Series::new("", (0..300).map(|n| (f64::from(n), f64::from(n % 17) * 1e-5)));
    let panels = [
        lines(Axis::log("one point"), one(&[(3.0, 0.0)])),
        lines(Axis::log("zero"), one(&[(0.0, 2.0), (1.0, 2.0), (2.0, f64::NAN), (3.0, 2.0)])),
        Panel::lines(Axis::log("vast"), Axis::log("y"), one(&[(1e-200, 1e200), (1e200, 1e-9)])),
        lines(Axis::linear("no series"), Vec::new()),
        lines(Axis::linear("many"), many.collect()),
        Panel::bars(hosts, Axis::linear("Busy").of_durations(), [loads]),
    ];
    let picture = Picture::of("awkward", &Chart::new(&long, panels));
    assert!(picture.area(BLUE) > 1000.0 && picture.nothing_is_cut_off());
}
