//! Which commands a selector allows. Commands are known here by their numbers alone.

/// A set of command numbers.
#[derive(Clone, Default, PartialEq)]
pub struct CommandSet(Vec<u64>);

impl CommandSet {
    const WORD_BITS: usize = u64::BITS as usize;

    #[inline]
    fn contains(&self, number: usize) -> bool {
        let bit = 1 << (number % Self::WORD_BITS);
        self.0.get(number / Self::WORD_BITS).is_some_and(|word| word & bit != 0)
    }
}

impl FromIterator<usize> for CommandSet {
    fn from_iter<I: IntoIterator<Item = usize>>(numbers: I) -> Self {
        let mut words = Vec::new();
        for number in numbers {
            words.resize(words.len().max(number / Self::WORD_BITS + 1), 0);
            words[number / Self::WORD_BITS] |= 1 << (number % Self::WORD_BITS);
        }
        Self(words)
    }
}

/// Such as `+get`, `-@admin` or `+select|0`.
#[derive(Clone, PartialEq)]
pub struct CommandRule {
    pub allows: bool,
    /// In lower case, without the sign.
    pub name: Vec<u8>,
    pub commands: CommandSet,
    /// The rule is only about requests whose word 1 is this.
    pub first_argument: Option<Vec<u8>>,
}

impl CommandRule {
    #[inline]
    fn covers(&self, command: usize, first_argument: Option<&[u8]>) -> bool {
        self.commands.contains(command)
            && self.first_argument.as_ref().is_none_or(|wanted| {
                first_argument.is_some_and(|given| given.eq_ignore_ascii_case(wanted))
            })
    }

    /// Whether both have the same name, or `earlier` is about a part of this rule's command.
    fn replaces(&self, earlier: &Self) -> bool {
        matches!(earlier.name.strip_prefix(&self.name[..]), Some([] | [b'|', ..]))
    }
}

/// `+@all` or `-@all`, and then rules of which the last that covers a request decides.
#[derive(Clone, PartialEq)]
pub struct CommandRights {
    starts_with_all: bool,
    rules: Vec<CommandRule>,
}

impl CommandRights {
    pub const ALL: Self = Self { starts_with_all: true, rules: Vec::new() };
    pub const NONE: Self = Self { starts_with_all: false, rules: Vec::new() };

    pub fn add(&mut self, rule: CommandRule) {
        self.rules.retain(|earlier| !rule.replaces(earlier));
        self.rules.push(rule);
    }

    #[inline]
    pub fn allows(&self, command: usize, first_argument: Option<&[u8]>) -> bool {
        let deciding = self.rules.iter().rfind(|rule| rule.covers(command, first_argument));
        deciding.map_or(self.starts_with_all, |rule| rule.allows)
    }

    pub fn allows_all(&self) -> bool {
        self.starts_with_all && self.rules.iter().all(|rule| rule.allows)
    }

    pub fn rule_count(&self) -> usize {
        self.rules.len()
    }

    pub fn rules(&self) -> Vec<Vec<u8>> {
        let signed = |allows: bool, name: &[u8]| [if allows { b"+" } else { b"-" }, name].concat();
        let rest = self.rules.iter().map(|rule| signed(rule.allows, &rule.name));
        [signed(self.starts_with_all, b"@all")].into_iter().chain(rest).collect()
    }
}
