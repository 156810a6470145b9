//! The set of keys that a scan looks for, as a trie of their dot-separated segments.

use foldhash::HashMap;

/// A path in a [`KeyTrie`]. Paths are numbered from zero, with no gaps.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct KeyId(u32);

impl KeyId {
    /// The empty path: the event itself.
    pub(crate) const ROOT: Self = Self(0);

    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

/// A path's first children are kept in a list: comparing this many names is quicker than hashing one.
const FEW_CHILDREN: usize = 8;

#[derive(Debug, Default)]
struct Path {
    first_children: Vec<(Box<[u8]>, KeyId)>,
    other_children: HashMap<Box<[u8]>, KeyId>,
    /// A bit for the first byte of each child's name. Most of an event's names fail this test, and need no lookup.
    initials: u64,
    /// A key ends here, rather than only passing through.
    wanted: bool,
}

/// The keys whose values are wanted from an event.
#[derive(Debug)]
pub(crate) struct KeyTrie {
    paths: Vec<Path>,
}

impl Default for KeyTrie {
    fn default() -> Self {
        Self { paths: vec![Path::default()] }
    }
}

impl KeyTrie {
    /// Adds a key. The same key always gives the same id.
    pub(crate) fn insert(&mut self, key: &str) -> KeyId {
        let mut at = KeyId::ROOT;
        for segment in segments(key) {
            at = self.child(at, segment).unwrap_or_else(|| self.add_child(at, segment));
        }
        self.paths[at.index()].wanted = true;
        at
    }

    /// The path of the member `name` in the object at `from`, or `None` if no key lies there or below.
    /// A name that holds dots counts as several segments.
    #[inline]
    pub(crate) fn follow(&self, from: KeyId, name: &str) -> Option<KeyId> {
        if self.paths.get(from.index())?.initials & initial(name.as_bytes()) == 0 {
            return None;
        }
        self.child(from, name.as_bytes()).or_else(|| self.follow_dotted(from, name))
    }

    fn follow_dotted(&self, from: KeyId, name: &str) -> Option<KeyId> {
        if name.contains('.') { segments(name).try_fold(from, |at, segment| self.child(at, segment)) } else { None }
    }

    /// Whether a key ends at `path`.
    #[inline]
    pub(crate) fn wants(&self, path: KeyId) -> bool {
        self.paths.get(path.index()).is_some_and(|path| path.wanted)
    }

    fn child(&self, parent: KeyId, segment: &[u8]) -> Option<KeyId> {
        let parent = self.paths.get(parent.index())?;
        let among_first = parent.first_children.iter().find(|(name, _)| **name == *segment);
        among_first.map(|(_, child)| child).or_else(|| parent.other_children.get(segment)).copied()
    }

    fn add_child(&mut self, parent: KeyId, segment: &[u8]) -> KeyId {
        // The limit on all interests together keeps this far below 2^32.
        let child = KeyId(self.paths.len() as u32);
        self.paths.push(Path::default());
        let parent = &mut self.paths[parent.index()];
        parent.initials |= initial(segment);
        if parent.first_children.len() < FEW_CHILDREN {
            // Most paths have one child, and a vector would make room for four.
            parent.first_children.reserve_exact(1);
            parent.first_children.push((segment.into(), child));
        } else {
            parent.other_children.insert(segment.into(), child);
        }
        child
    }
}

fn segments(key: &str) -> impl Iterator<Item = &[u8]> {
    key.as_bytes().split(|&byte| byte == b'.')
}

/// The bit for a name's first byte. An empty segment takes the dot's bit: the name `.a` is the segments `` and `a`.
fn initial(name: &[u8]) -> u64 {
    1 << (name.first().unwrap_or(&b'.') % 64)
}
