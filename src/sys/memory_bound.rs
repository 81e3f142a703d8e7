//! How much memory the process may use, and how much of that it has taken.

use super::process::{Resource, soft_limit};
use std::ffi::{c_int, c_long};
use std::fmt::{self, Display};
use std::fs::{self, File};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::OnceLock;

const LINUX: bool = cfg!(target_os = "linux");
const SC_PAGESIZE: c_int = if LINUX { 30 } else { 29 };
const SC_PHYS_PAGES: c_int = if LINUX { 85 } else { 200 };

unsafe extern "C" {
    safe fn sysconf(name: c_int) -> c_long;
}

/// What sets a bound.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    Machine,
    Cgroup,
    AddressSpace,
    DataSegment,
}

/// An amount of memory past which the system kills the process or fails its allocations.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MemoryBound {
    pub bytes: usize,
    pub source: Source,
}

impl MemoryBound {
    /// The lowest bound, as it was at the first call.
    pub fn of_process() -> Self {
        static FOUND: OnceLock<MemoryBound> = OnceLock::new();
        *FOUND.get_or_init(|| {
            let others = [
                (cgroup_limit(Path::new("/")), Source::Cgroup),
                (soft_limit(Resource::AddressSpace), Source::AddressSpace),
                (soft_limit(Resource::Data).filter(|_| LINUX), Source::DataSegment),
            ];
            let machine = machine_bytes().unwrap_or(isize::MAX as usize);
            let mut lowest = Self { bytes: machine, source: Source::Machine };
            for (bytes, source) in others {
                if let Some(bytes) = bytes.filter(|&bytes| bytes < lowest.bytes) {
                    lowest = Self { bytes, source };
                }
            }
            lowest
        })
    }

    /// The bytes that count towards this bound now, where the system tells.
    pub fn taken(self) -> Option<usize> {
        // Kept open, so that a measurement is one system call and needs no free descriptor.
        static STATM: OnceLock<Option<File>> = OnceLock::new();
        let file = STATM.get_or_init(|| File::open("/proc/self/statm").ok()).as_ref()?;
        let mut buffer = [0; 160];
        let length = file.read_at(&mut buffer, 0).ok()?;
        let column = match self.source {
            Source::AddressSpace => 0,
            Source::Machine | Source::Cgroup => 1,
            Source::DataSegment => 5,
        };
        let pages = str::from_utf8(&buffer[..length]).ok()?.split(' ').nth(column)?;
        pages.parse::<usize>().ok()?.checked_mul(page_bytes()?)
    }
}

/// As in `256 MB (the cgroup's limit)`. It allocates nothing.
impl Display for MemoryBound {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let source = match self.source {
            Source::Machine => "the machine's RAM",
            Source::Cgroup => "the cgroup's limit",
            Source::AddressSpace => "the address-space limit, ulimit -v",
            Source::DataSegment => "the data limit, ulimit -d",
        };
        write!(out, "{} MB ({source})", self.bytes >> 20)
    }
}

/// How many more items a vector of `len` should reserve, when it would like `wanted`. Address space
/// that is not yet used is free, unless it is limited: then a vector grows a little at a time.
pub fn items_to_reserve(len: usize, wanted: usize) -> usize {
    const PARTS: usize = 8;
    let is_limited =
        |resource| soft_limit(resource).is_some_and(|bytes| bytes < isize::MAX as usize);
    if is_limited(Resource::AddressSpace) || is_limited(Resource::Data) {
        wanted.min(len / PARTS + 1)
    } else {
        wanted
    }
}

fn page_bytes() -> Option<usize> {
    sysconf(SC_PAGESIZE).try_into().ok()
}

/// The machine's RAM.
pub fn machine_bytes() -> Option<usize> {
    if !LINUX && !cfg!(target_vendor = "apple") {
        return None;
    }
    usize::try_from(sysconf(SC_PHYS_PAGES)).ok()?.checked_mul(page_bytes()?)
}

/// The lowest limit on this process's cgroup and those above it, in version 1 or 2.
///
/// A container may see its own group mounted as the root, under a path that names the host's.
/// Folders that do not exist are passed over, so the walk up still finds it.
fn cgroup_limit(root: &Path) -> Option<usize> {
    let groups = fs::read_to_string(root.join("proc/self/cgroup")).ok()?;
    let lowest_in = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(":/")?;
        let (mount, file) = if controllers.is_empty() {
            ("sys/fs/cgroup", "memory.max")
        } else if controllers.split(',').any(|controller| controller == "memory") {
            ("sys/fs/cgroup/memory", "memory.limit_in_bytes")
        } else {
            return None;
        };
        let limit_of = |group: &Path| {
            let text = fs::read_to_string(root.join(mount).join(group).join(file)).ok()?;
            text.trim().parse::<usize>().ok()
        };
        Path::new(group).ancestors().filter_map(limit_of).min()
    };
    groups.lines().filter_map(lowest_in).min()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn limit_given(groups: &str, files: &[(&str, &str)]) -> Option<usize> {
        let root = std::env::temp_dir().join(format!("mayfly-cgroup-{}", std::process::id()));
        let files = files.iter().map(|(name, text)| (format!("sys/fs/cgroup/{name}"), *text));
        for (name, text) in files.chain([("proc/self/cgroup".to_owned(), groups)]) {
            let path = root.join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, format!("{text}\n")).unwrap();
        }
        let limit = cgroup_limit(&root);
        fs::remove_dir_all(root).unwrap();
        limit
    }

    #[test]
    fn a_cgroup_limit_is_found_in_containers_and_under_systemd() {
        assert_eq!(limit_given("0::/", &[("memory.max", "100")]), Some(100));
        assert_eq!(limit_given("0::/", &[("memory.max", "max")]), None);
        let nested = [("a.slice/memory.max", "200"), ("a.slice/b.service/memory.max", "300")];
        assert_eq!(limit_given("0::/a.slice/b.service", &nested), Some(200));
        let version_1 = [("memory/memory.limit_in_bytes", "400")];
        assert_eq!(limit_given("5:cpu:/x\n4:memory:/docker/f00\n0::/", &version_1), Some(400));
    }

    #[test]
    #[cfg(target_os = "linux")]
    fn this_process_is_within_its_bound() {
        let bound = MemoryBound::of_process();
        assert!(bound.taken().is_some_and(|taken| 0 < taken && taken < bound.bytes));
    }
}
