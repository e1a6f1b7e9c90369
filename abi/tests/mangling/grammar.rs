//! Generates random names from a grammar.
//!
//! A rule is `name = choice | choice …`, and may go on over indented lines. In a choice, `<name>` refers to a rule and
//! may be followed by `?` or `*`; spaces mean nothing. A rule's first choice must not recurse: deep names end with it.

use std::collections::HashMap;

use ktest::Rng;

pub struct Grammar(HashMap<String, Vec<String>>);

impl Grammar {
    /// The grammar of Swift 4 to 6.0.
    pub fn stable() -> Grammar {
        Grammar::parse(include_str!("stable.grammar"))
    }

    /// The grammar of Swift 4 to 6.2.
    pub fn later() -> Grammar {
        let mut grammar = Grammar::stable();
        for (rule, choices) in Grammar::parse(include_str!("later.grammar")).0 {
            grammar.0.entry(rule).or_default().extend(choices);
        }
        grammar
    }

    /// The grammar of Swift 3.
    pub fn legacy() -> Grammar {
        Grammar::parse(include_str!("legacy.grammar"))
    }

    fn parse(text: &str) -> Grammar {
        let text = text.replace("\n ", " ");
        let rules = text.lines().filter(|line| !line.starts_with('#')).filter_map(|line| line.split_once(" = "));
        let choices = |body: &str| body.split('|').map(|choice| choice.replace(' ', "")).collect();
        Grammar(rules.map(|(name, body)| (name.to_owned(), choices(body))).collect())
    }

    /// Makes `count` expansions of a rule, each after `prefix`.
    pub fn names(&self, rule: &str, prefix: &str, seed: u64, count: usize) -> Vec<String> {
        let mut rng = Rng::new(seed);
        let name = |number: usize| {
            let mut name = prefix.to_owned();
            self.expand(rule, 2 + number % 6, &mut rng, &mut name);
            name
        };
        (0..count).map(name).collect()
    }

    fn expand(&self, rule: &str, depth: usize, rng: &mut Rng, out: &mut String) {
        let choices = self.0.get(rule).unwrap_or_else(|| panic!("no rule named {rule}"));
        let is_leaf = choices.iter().all(|choice| !choice.contains('<'));
        let mut rest = if depth == 0 && !is_leaf { &choices[0] } else { rng.pick(choices) }.as_str();
        while let Some((literal, reference)) = rest.split_once('<') {
            let (inner, after) = reference.split_once('>').expect("a closing bracket");
            let (count, after) = match after.as_bytes().first() {
                Some(b'?') => (usize::from(depth > 0 && rng.one_in(3)), &after[1..]),
                Some(b'*') => (rng.below(depth.min(2) + 1), &after[1..]),
                _ => (1, after),
            };
            out.push_str(literal);
            for _ in 0..count {
                self.expand(inner, depth.saturating_sub(1), rng, out);
            }
            rest = after;
        }
        out.push_str(rest);
    }
}
