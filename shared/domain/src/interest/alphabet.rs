//! The parts of Unicode that some texts use, and patterns cut down to them.
//!
//! `\w` compiles to about 50 KB because it covers every script. Cut down to the blocks of Unicode that a text uses, it
//! is a small fraction of that, and matches that text exactly as before.

use regex_syntax::hir::{Class, ClassUnicode, ClassUnicodeRange, Hir, HirKind, Repetition};

const BLOCKS: u32 = 63;

/// A set of blocks of Unicode. Block 0 is ASCII, and is in every set.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Alphabet {
    /// A bit for each block.
    blocks: u64,
}

impl Alphabet {
    pub(super) fn of(text: &str) -> Self {
        let beyond_ascii = if text.is_ascii() { "" } else { text };
        Self { blocks: beyond_ascii.chars().fold(1, |blocks, character| blocks | 1 << block_of(character)) }
    }

    pub(super) fn union(self, other: Self) -> Self {
        Self { blocks: self.blocks | other.blocks }
    }

    /// A pattern that matches the same texts of this alphabet, and has no groups.
    pub(super) fn narrow(self, pattern: Hir) -> Hir {
        let blocks = (0..BLOCKS).filter(|block| self.blocks >> block & 1 == 1);
        narrow(pattern, &ClassUnicode::new(blocks.filter_map(characters_of)))
    }
}

/// Blocks are small where scripts are dense: 16 of 128 characters, 31 of 2,048, and then the 16 further planes.
fn block_of(character: char) -> u32 {
    match u32::from(character) {
        code @ ..0x800 => code >> 7,
        code @ 0x800..0x1_0000 => 15 + (code >> 11),
        code => 46 + (code >> 16),
    }
}

/// `None` for the block of the surrogates, which are not characters.
fn characters_of(block: u32) -> Option<ClassUnicodeRange> {
    let start = |block: u32| match block {
        ..16 => block << 7,
        16..47 => (block - 15) << 11,
        _ => (block - 46) << 16,
    };
    Some(ClassUnicodeRange::new(char::from_u32(start(block))?, char::from_u32(start(block + 1) - 1)?))
}

/// The parser's limit on nesting bounds the recursion.
fn narrow(pattern: Hir, allowed: &ClassUnicode) -> Hir {
    let narrow_all = |parts: Vec<Hir>| parts.into_iter().map(|part| narrow(part, allowed)).collect();
    match pattern.into_kind() {
        HirKind::Class(Class::Unicode(mut class)) => {
            class.intersect(allowed);
            Hir::class(Class::Unicode(class))
        }
        HirKind::Repetition(repeat) => {
            Hir::repetition(Repetition { sub: narrow(*repeat.sub, allowed).into(), ..repeat })
        }
        HirKind::Capture(group) => narrow(*group.sub, allowed),
        HirKind::Concat(parts) => Hir::concat(narrow_all(parts)),
        HirKind::Alternation(choices) => Hir::alternation(narrow_all(choices)),
        HirKind::Class(bytes) => Hir::class(bytes),
        HirKind::Literal(literal) => Hir::literal(literal.0),
        HirKind::Look(look) => Hir::look(look),
        HirKind::Empty => Hir::empty(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_character_lies_in_its_block() {
        for character in char::MIN..=char::MAX {
            let block = block_of(character);
            let range = characters_of(block).unwrap();
            assert!(block < BLOCKS && (range.start()..=range.end()).contains(&character), "{character:?}");
        }
    }
}
