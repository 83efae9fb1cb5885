//! A line of progress on a terminal that another program is writing to.
//!
//! It takes the last row, and has the terminal scroll only the rows above. A line at the cursor, as
//! a progress bar draws it, would be mixed into the model's output.

use std::env;
use std::io::{self, IsTerminal, Write};
use std::time::{Duration, Instant};

use rustix::process::getpgrp;
use rustix::termios::{tcgetpgrp, tcgetwinsize};

const INTERVAL: Duration = Duration::from_millis(200);

const SAVE_CURSOR: &str = "\x1b7";
const RESTORE_CURSOR: &str = "\x1b8";
const ERASE_ROW: &str = "\x1b[2K";
const SCROLL_ALL_ROWS: &str = "\x1b[r";
/// Down and up again, which frees a row below the cursor if it is on the last.
const MAKE_ROOM: &str = "\x1bD\x1b[A";

/// Gives the row back when it is dropped.
#[derive(Default)]
pub(super) struct StatusLine {
    due: Option<Instant>,
    shown: Option<Place>,
}

#[derive(Clone, Copy, PartialEq)]
enum Place {
    Row(u16),
    /// For a terminal that does not tell its size, or cannot move its cursor: so many characters.
    AtCursor(usize),
}

impl StatusLine {
    /// Shows `text`, if standard error is a terminal and the last was long enough ago.
    pub fn show(&mut self, text: impl FnOnce() -> String) {
        let now = Instant::now();
        if now < *self.due.get_or_insert(now + INTERVAL) {
            return;
        }
        self.due = Some(now + INTERVAL);
        let is_in_background = tcgetpgrp(io::stderr()).is_ok_and(|group| group != getpgrp());
        if !io::stderr().is_terminal() || is_in_background {
            return;
        }
        let is_dumb = env::var("TERM").is_ok_and(|name| name == "dumb");
        let mut text = text();
        let Some(size) = tcgetwinsize(io::stderr()).ok().filter(|it| it.ws_row > 2 && !is_dumb)
        else {
            let width = if let Some(Place::AtCursor(last)) = self.shown {
                last.max(text.len())
            } else {
                text.len()
            };
            self.shown = Some(Place::AtCursor(width));
            return put(&format!("{text:width$}\r"));
        };
        let (row, above) = (size.ws_row, size.ws_row - 1);
        text.truncate(size.ws_col.saturating_sub(1).into());
        if self.shown != Some(Place::Row(row)) {
            self.clear();
            put(MAKE_ROOM);
        }
        put(&format!("{SAVE_CURSOR}\x1b[1;{above}r\x1b[{row};1H{ERASE_ROW}{text}{RESTORE_CURSOR}"));
        self.shown = Some(Place::Row(row));
    }

    fn clear(&mut self) {
        match self.shown.take() {
            Some(Place::Row(row)) => {
                put(&format!(
                    "{SAVE_CURSOR}{SCROLL_ALL_ROWS}\x1b[{row};1H{ERASE_ROW}{RESTORE_CURSOR}"
                ));
            }
            Some(Place::AtCursor(width)) => put(&format!("\r{:width$}\r", "")),
            None => {}
        }
    }
}

impl Drop for StatusLine {
    fn drop(&mut self) {
        self.clear();
    }
}

/// Writes in one piece, so that the model's output cannot come between.
fn put(text: &str) {
    let _ = io::stderr().write_all(text.as_bytes());
}
