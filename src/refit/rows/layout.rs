//! Which files share a group of sums, within the bound on a state's size.

use std::collections::HashMap;

/// A state keeps at most this many groups, and as many as fit in `MOST_BYTES`.
const MOST_GROUPS: usize = 400;
const MOST_BYTES: usize = 2 << 30;

/// The files without a partition that one run reads make at most this many groups.
const MOST_NEW_GROUPS: u64 = 32;

/// A stored group, or a file that is to be read.
pub struct Piece {
    /// The partition of its files, which is empty if they have none. It is `None` if they differ.
    pub partition: Option<String>,
    pub rows: u64,
}

/// A group that is to be made from `stored` groups and new `files`, each given by its index.
pub struct Planned {
    pub stored: Vec<usize>,
    pub files: Vec<usize>,
    rows: u64,
}

impl Planned {
    fn absorb(&mut self, other: Self) {
        self.stored.extend(other.stored);
        self.files.extend(other.files);
        self.rows += other.rows;
    }
}

/// Plans the groups, oldest first, for sums of `width` vectors that take `bytes`. The stored groups keep their
/// order.
pub fn plan(stored: &[Piece], files: &[Piece], bytes: usize, dimension: usize) -> Vec<Planned> {
    let is_loose = |piece: &Piece| piece.partition.as_deref() == Some("");
    let mut groups = Vec::new();
    let mut by_partition = HashMap::new();
    for (index, piece) in stored.iter().enumerate() {
        groups.push(Planned { stored: vec![index], files: Vec::new(), rows: piece.rows });
        by_partition.insert(&piece.partition, index);
    }
    // With this many rows of float32, the sums take a quarter of the room of the data.
    let least_rows = (bytes / dimension) as u64;
    let share =
        files.iter().filter(|file| is_loose(file)).map(|file| file.rows).sum::<u64>() / MOST_NEW_GROUPS;
    for (index, file) in files.iter().enumerate() {
        let has_room =
            |group: &Planned| group.rows < least_rows || !group.files.is_empty() && group.rows < share;
        let place =
            by_partition.get(&file.partition).filter(|&&place| !is_loose(file) || has_room(&groups[place]));
        let own = Planned { stored: Vec::new(), files: vec![index], rows: file.rows };
        match place {
            Some(&place) => groups[place].absorb(own),
            None => {
                by_partition.insert(&file.partition, groups.len());
                groups.push(own);
            }
        }
    }
    merge_down(groups, (MOST_BYTES / bytes).clamp(1, MOST_GROUPS))
}

/// Merges the two neighbours with the fewest rows until `most` groups are left.
fn merge_down(mut groups: Vec<Planned>, most: usize) -> Vec<Planned> {
    // Far past the bound, that search would take long, so all neighbours are paired first.
    while groups.len() > 4 * most {
        let mut rest = std::mem::take(&mut groups).into_iter();
        while let Some(mut first) = rest.next() {
            rest.next().into_iter().for_each(|second| first.absorb(second));
            groups.push(first);
        }
    }
    while groups.len() > most {
        let pairs = 1..groups.len();
        let second =
            pairs.min_by_key(|&at| groups[at - 1].rows + groups[at].rows).expect("there are two groups");
        let absorbed = groups.remove(second);
        groups[second - 1].absorb(absorbed);
    }
    groups
}

/// The number of groups in a new run, or `None` if there are too few groups for runs to pay. A window that
/// slides over n groups then reads about 2√n files of sums.
pub fn run_length(groups: usize) -> Option<usize> {
    (groups >= 9).then(|| (groups as f64).sqrt().round() as usize)
}
