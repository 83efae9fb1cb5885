//! Writes the files of a parallel run as its recorders would. benches/traces.rs uses it too.

use std::path::Path;
use std::{fs, io};

const FROM_OTHER_RANK: u64 = 1 << 63;

#[derive(Default)]
struct Feed(Vec<u8>);

impl Feed {
    fn record(&mut self, tag: u8, fields: &[&[u8]]) {
        self.0.push(tag);
        self.0.extend(fields.concat());
    }

    fn text(&mut self, tag: u8, text: &str) {
        self.record(tag, &[&(text.len() as u32).to_ne_bytes(), text.as_bytes()]);
    }

    fn clock(&mut self, microseconds: [f64; 2], has_returned: bool) {
        let [time, recording] = microseconds.map(|it| (it * 1e3).to_ne_bytes());
        self.record(10, &[&time, &[0; 8], &recording, &[has_returned.into()]]);
    }
}

/// A ring of LPs in SST. At each whole time, each has an event that causes the next LP's.
pub struct Ring {
    /// Each LP's cost in microseconds, and its rank.
    pub lps: Vec<(f64, usize)>,
    /// The wall time of one tick on every rank, and the recorder's part of that.
    pub tick: f64,
    pub recording: f64,
    pub ticks: u64,
    pub cores: usize,
}

impl Ring {
    fn ranks(&self) -> usize {
        self.lps.iter().map(|(_, rank)| rank + 1).max().unwrap()
    }

    pub fn file_of(&self, rank: usize) -> Vec<u8> {
        let (count, ranks, cores) = (self.lps.len(), self.ranks(), self.cores);
        let own = Vec::from_iter((0..count).filter(|&lp| self.lps[lp].1 == rank));
        let is_own = |lp: usize| own.contains(&(lp % count));
        let mut feed = Feed(format!("critpath-rank 1 {rank} {ranks} 1 host {cores} %\n").into());
        let facts = ["simulator sst", "unit 1s", "option protocol window", "set-up 2 repeated"];
        facts.into_iter().for_each(|fact| feed.text(3, fact));
        for &lp in &own {
            feed.text(2, &format!("n{lp}"));
            // Each end of a link between ranks knows a part of its delay.
            feed.text(3, &format!("gate to{lp} n{lp} 0.75"));
            let next = (lp + 1) % count;
            let end = if is_own(next) { format!("n{next} 1") } else { format!("@to{next} 0.25") };
            feed.text(3, &format!("link n{lp} {end}"));
        }

        feed.clock([0.0; 2], false);
        let id = |time: u64, lp: usize| time * count as u64 + (lp % count) as u64 + 1;
        for time in 0..self.ticks {
            for (number, &lp) in (0_u32..).zip(&own) {
                let cause = match time.checked_sub(1) {
                    None => 0,
                    Some(before) if is_own(lp + count - 1) => id(before, lp + count - 1),
                    Some(_) => FROM_OTHER_RANK | lp as u64,
                };
                let [id, cause] = [id(time, lp), cause].map(u64::to_ne_bytes);
                let [time, cost] = [time as f64, self.lps[lp].0 * 1e3].map(f64::to_ne_bytes);
                let [number, one] = [number, 1].map(u32::to_ne_bytes);
                feed.record(1, &[&id, &time, &cost, &number, &one, &one, &cause]);
                if !is_own(lp + 1) {
                    feed.record(9, &[&id, &(((lp + 1) % count) as u64).to_ne_bytes()]);
                }
            }
            feed.clock(
                [self.tick, self.recording].map(|it| it * (time + 1) as f64),
                time + 1 == self.ticks,
            );
        }
        feed.0
    }

    pub fn write_into(&self, folder: &Path) -> io::Result<()> {
        let write = |rank| fs::write(folder.join(format!("{rank}.rank")), self.file_of(rank));
        (0..self.ranks()).try_for_each(write)
    }
}
