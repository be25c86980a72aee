//! The rules of the layout that the compiler does not check.

use std::fs;
use std::path::Path;

use regex::Regex;

const ENGINE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/src/mock/engine");

/// The code of a module and of all below it, without comments and test folders.
fn code_of(module: &str) -> String {
    let patterns = [
        format!("{ENGINE}/{module}.rs"),
        format!("{ENGINE}/{module}/**/*.rs"),
    ];
    let files = patterns
        .iter()
        .flat_map(|pattern| glob::glob(pattern).unwrap());
    let files = files
        .map(Result::unwrap)
        .filter(|file| !file.parent().unwrap().ends_with("tests"));
    let text: String = files
        .map(|file| fs::read_to_string(file).unwrap())
        .collect();
    assert!(!text.is_empty(), "{module} has no code");
    let lines = text.lines().filter(|line| !line.trim().starts_with("//"));
    lines.collect::<Vec<_>>().join("\n")
}

/// The modules in the order of the table in the engine's documentation.
fn layers() -> Vec<String> {
    let root = fs::read_to_string(Path::new(ENGINE).join("mod.rs")).unwrap();
    let rows = Regex::new(r"(?m)^//! \| `(\w+)` \|").unwrap();
    let layers: Vec<_> = rows
        .captures_iter(&root)
        .map(|row| row[1].to_owned())
        .collect();
    assert_eq!(layers.len(), root.matches("mod ").count());
    layers
}

#[test]
fn the_engine_reads_no_clock_variable_or_file() {
    let forbidden = Regex::new(r"::now\(|SystemTime|std::(env|fs|net::Tcp|process)|tokio::|crate::handle|crate::mock::[^e]").unwrap();
    for module in layers() {
        let code = code_of(&module);
        assert_eq!(
            forbidden.find(&code).map(|found| found.as_str()),
            None,
            "in {module}"
        );
    }
}

#[test]
fn a_module_of_the_engine_imports_only_those_listed_before_it() {
    let layers = layers();
    for (at, module) in layers.iter().enumerate() {
        let code = code_of(module);
        for later in &layers[at + 1..] {
            let import = Regex::new(&format!(r"(engine|super)::{later}\b")).unwrap();
            assert!(!import.is_match(&code), "{module} imports {later}");
        }
    }
}
