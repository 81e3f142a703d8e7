//! The line being typed, and how it looks on one row of the terminal.

use super::keys::Motion;

/// Characters that take no column: combining marks, joiners and variation selectors.
const ZERO_WIDTH: [(char, char); 5] = [
    ('\u{300}', '\u{36f}'),
    ('\u{200b}', '\u{200f}'),
    ('\u{20d0}', '\u{20ff}'),
    ('\u{3099}', '\u{309a}'),
    ('\u{fe00}', '\u{fe0f}'),
];
/// The main blocks of characters that take two: East Asian scripts and emoji.
const DOUBLE_WIDTH: [(char, char); 8] = [
    ('\u{1100}', '\u{115f}'),
    ('\u{2e80}', '\u{a4cf}'),
    ('\u{ac00}', '\u{d7a3}'),
    ('\u{f900}', '\u{faff}'),
    ('\u{ff00}', '\u{ff60}'),
    ('\u{1f300}', '\u{1f6ff}'),
    ('\u{1f900}', '\u{1faff}'),
    ('\u{20000}', '\u{3fffd}'),
];
const ERASE_TO_END: &str = "\x1b[K";
const DIM: &str = "\x1b[2m";
const NORMAL: &str = "\x1b[0m";

/// Bytes rather than text, so that what a terminal sends in another encoding is stored as sent.
#[derive(Default)]
pub struct Line {
    bytes: Vec<u8>,
    cursor: usize,
}

impl Line {
    /// With the cursor at the end.
    pub fn new(bytes: Vec<u8>) -> Self {
        Self { cursor: bytes.len(), bytes }
    }

    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    pub fn before_cursor(&self) -> &[u8] {
        &self.bytes[..self.cursor]
    }

    pub fn insert(&mut self, bytes: &[u8]) {
        self.replace_before_cursor(0, bytes);
    }

    pub fn replace_before_cursor(&mut self, length: usize, bytes: &[u8]) {
        let start = self.cursor - length;
        self.bytes.splice(start..self.cursor, bytes.iter().copied());
        self.cursor = start + bytes.len();
    }

    pub fn go(&mut self, motion: Motion) {
        self.cursor = self.target(motion);
    }

    pub fn erase(&mut self, motion: Motion) {
        let target = self.target(motion);
        let erased = target.min(self.cursor)..target.max(self.cursor);
        self.cursor = erased.start;
        self.bytes.drain(erased);
    }

    fn target(&self, motion: Motion) -> usize {
        let (mut before, mut after) = ((0..self.cursor).rev(), self.cursor + 1..self.bytes.len());
        let is_space = |at: usize| self.bytes[at] == b' ';
        let end = self.bytes.len();
        match motion {
            Motion::Home => 0,
            Motion::End => end,
            Motion::Left => before.find(|&at| self.starts_glyph(at)).unwrap_or(0),
            Motion::Right => after.find(|&at| self.starts_glyph(at)).unwrap_or(end),
            Motion::WordLeft => {
                before.find(|&at| at > 0 && is_space(at - 1) && !is_space(at)).unwrap_or(0)
            }
            Motion::WordRight => after.find(|&at| !is_space(at - 1) && is_space(at)).unwrap_or(end),
        }
    }

    /// False inside a character, and between a letter and its accent.
    fn starts_glyph(&self, at: usize) -> bool {
        let is_continuation = (0x80..0xc0).contains(&self.bytes[at]);
        let start = &self.bytes[at..self.bytes.len().min(at + 4)];
        !is_continuation && visible(start).chars().next().is_some_and(|first| width(first) > 0)
    }

    /// The terminal codes that redraw the row. A line too long for it scrolls sideways.
    pub fn draw(&self, prompt: &str, hint: &str, columns: usize) -> String {
        // Writing in the last column would wrap on some terminals.
        let mut room = columns - 1;
        let mut half = room / 2;
        let prompt = last_that_fit(prompt, &mut half);
        room -= prompt.chars().map(width).sum::<usize>();
        let before = last_that_fit(&visible(self.before_cursor()), &mut room);
        let after = first_that_fit(visible(&self.bytes[self.cursor..]).chars(), &mut room);
        let hint = first_that_fit(hint.chars(), &mut room);
        let mut codes = format!("\r{prompt}{before}{after}");
        if !hint.is_empty() {
            codes += &format!("{DIM}{hint}{NORMAL}");
        }
        // Writing the start again puts the cursor right, even where our widths are wrong.
        format!("{codes}{ERASE_TO_END}\r{prompt}{before}")
    }

    /// The terminal codes that leave the whole line on the screen, over as many rows as it takes.
    pub fn draw_in_full(&self, prompt: &str) -> String {
        format!("\r{ERASE_TO_END}{prompt}{}", visible(&self.bytes))
    }
}

fn visible(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).replace(char::is_control, " ")
}

fn width(character: char) -> usize {
    let is_in = |ranges: &[(char, char)]| {
        ranges.iter().any(|&(first, last)| (first..=last).contains(&character))
    };
    if is_in(&ZERO_WIDTH) { 0 } else { 1 + usize::from(is_in(&DOUBLE_WIDTH)) }
}

/// Takes characters while they fit, and lowers `room` by their width.
fn first_that_fit(characters: impl Iterator<Item = char>, room: &mut usize) -> String {
    let fits =
        |&character: &char| room.checked_sub(width(character)).map(|left| *room = left).is_some();
    characters.take_while(fits).collect()
}

fn last_that_fit(text: &str, room: &mut usize) -> String {
    first_that_fit(text.chars().rev(), room).chars().rev().collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_cursor_steps_over_whole_glyphs() {
        let mut line = Line::new("a 日e\u{301}ß".into());
        line.go(Motion::Left);
        line.erase(Motion::Left);
        line.go(Motion::WordLeft);
        line.erase(Motion::Right);
        assert_eq!(line.bytes(), "a ß".as_bytes());
    }

    #[test]
    fn a_long_line_scrolls_and_never_reaches_the_last_column() {
        let mut line = Line::new("0123456789日本".into());
        assert_eq!(line.draw("> ", " hint", 10), "\r> 789日本\x1b[K\r> 789日本");
        line.go(Motion::Home);
        assert_eq!(line.draw("> ", "", 10), "\r> 0123456\x1b[K\r> ");
        assert_eq!(line.draw("> ", "", 1), "\r\x1b[K\r");
    }
}
