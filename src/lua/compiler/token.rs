//! The words and symbols of the language.

use crate::lua::heap::StringId;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Token {
    Name(StringId),
    String(StringId),
    Number(f64),
    /// Any single character that is nothing else, such as `(` or `+`.
    Symbol(u8),
    And,
    Break,
    Do,
    Else,
    ElseIf,
    End,
    False,
    For,
    Function,
    If,
    In,
    Local,
    Nil,
    Not,
    Or,
    Repeat,
    Return,
    Then,
    True,
    Until,
    While,
    Ellipsis,
    Concat,
    Equal,
    NotEqual,
    AtMost,
    AtLeast,
    EndOfSource,
}

pub const KEYWORDS: [(&str, Token); 21] = [
    ("and", Token::And),
    ("break", Token::Break),
    ("do", Token::Do),
    ("else", Token::Else),
    ("elseif", Token::ElseIf),
    ("end", Token::End),
    ("false", Token::False),
    ("for", Token::For),
    ("function", Token::Function),
    ("if", Token::If),
    ("in", Token::In),
    ("local", Token::Local),
    ("nil", Token::Nil),
    ("not", Token::Not),
    ("or", Token::Or),
    ("repeat", Token::Repeat),
    ("return", Token::Return),
    ("then", Token::Then),
    ("true", Token::True),
    ("until", Token::Until),
    ("while", Token::While),
];

/// Each comes before those that are a prefix of it.
pub const LONG_SYMBOLS: [(&str, Token); 6] = [
    ("...", Token::Ellipsis),
    ("..", Token::Concat),
    ("==", Token::Equal),
    ("~=", Token::NotEqual),
    ("<=", Token::AtMost),
    (">=", Token::AtLeast),
];

impl Token {
    /// What a message calls this kind of token.
    pub fn description(self) -> String {
        match self {
            Self::Name(_) => "<name>".into(),
            Self::String(_) => "<string>".into(),
            Self::Number(_) => "<number>".into(),
            Self::EndOfSource => "<eof>".into(),
            Self::Symbol(byte) if byte.is_ascii_control() => format!("char({byte})"),
            Self::Symbol(byte) => char::from(byte).into(),
            _ => {
                let mut spellings = KEYWORDS.iter().chain(&LONG_SYMBOLS);
                spellings.find(|(_, token)| *token == self).map_or("", |(text, _)| text).into()
            }
        }
    }

    pub fn ends_block(self) -> bool {
        matches!(self, Self::Else | Self::ElseIf | Self::End | Self::Until | Self::EndOfSource)
    }
}
