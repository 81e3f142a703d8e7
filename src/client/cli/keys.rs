//! The keys that a terminal's bytes stand for.

use std::io::{self, BufRead};

const ESCAPE: u8 = 0x1b;
const DELETE: u8 = 0x7f;
/// No key's sequence is longer.
const MAX_SEQUENCE: usize = 32;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Key {
    Byte(u8),
    Move(Motion),
    /// Removes the text between the cursor and where the motion leads.
    Erase(Motion),
    Enter,
    Tab,
    Up,
    Down,
    ControlC,
    ControlD,
    ClearScreen,
    /// One that does nothing here. Its bytes must not reach the line.
    Other,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Motion {
    Left,
    Right,
    WordLeft,
    WordRight,
    Home,
    End,
}

/// Fails with `UnexpectedEof` once the terminal is closed.
pub fn read(input: &mut impl BufRead) -> io::Result<Key> {
    let mut byte = next_byte(input)?;
    let mut follows_escape = false;
    while byte == ESCAPE {
        (byte, follows_escape) = (next_byte(input)?, true);
    }
    Ok(match (follows_escape, byte) {
        (true, b'[' | b'O') => read_sequence(input)?,
        (true, b'b') => Key::Move(Motion::WordLeft),
        (true, b'f') => Key::Move(Motion::WordRight),
        (true, b'd') => Key::Erase(Motion::WordRight),
        (true, DELETE) => Key::Erase(Motion::WordLeft),
        (_, DELETE) => Key::Erase(Motion::Left),
        (_, control @ ..b' ') => with_control(control + b'@'),
        (_, byte) => Key::Byte(byte),
    })
}

fn next_byte(input: &mut impl BufRead) -> io::Result<u8> {
    let mut byte = [0];
    input.read_exact(&mut byte).map(|()| byte[0])
}

fn with_control(letter: u8) -> Key {
    match letter {
        b'A' => Key::Move(Motion::Home),
        b'B' => Key::Move(Motion::Left),
        b'C' => Key::ControlC,
        b'D' => Key::ControlD,
        b'E' => Key::Move(Motion::End),
        b'F' => Key::Move(Motion::Right),
        b'H' => Key::Erase(Motion::Left),
        b'I' => Key::Tab,
        b'J' | b'M' => Key::Enter,
        b'K' => Key::Erase(Motion::End),
        b'L' => Key::ClearScreen,
        b'N' => Key::Down,
        b'P' => Key::Up,
        b'U' => Key::Erase(Motion::Home),
        b'W' => Key::Erase(Motion::WordLeft),
        _ => Key::Other,
    }
}

/// Reads parameters up to the final byte, as ECMA-48 lays sequences out.
fn read_sequence(input: &mut impl BufRead) -> io::Result<Key> {
    let mut sequence = Vec::new();
    while sequence.len() < MAX_SEQUENCE {
        let byte = next_byte(input)?;
        sequence.push(byte);
        let is_parameter = (b' '..=b'?').contains(&byte);
        // The Linux console starts its function keys with a second bracket.
        if !is_parameter && sequence != b"[" {
            break;
        }
    }
    Ok(match &sequence[..] {
        b"A" => Key::Up,
        b"B" => Key::Down,
        b"C" => Key::Move(Motion::Right),
        b"D" => Key::Move(Motion::Left),
        b"1;5C" | b"1;3C" => Key::Move(Motion::WordRight),
        b"1;5D" | b"1;3D" => Key::Move(Motion::WordLeft),
        b"H" | b"1~" | b"7~" => Key::Move(Motion::Home),
        b"F" | b"4~" | b"8~" => Key::Move(Motion::End),
        b"3~" => Key::Erase(Motion::Right),
        _ => Key::Other,
    })
}
