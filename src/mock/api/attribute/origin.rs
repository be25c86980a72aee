//! Where a test is written, and what follows from that: its fixture, and the command that runs it.

use std::env;
use std::path::{Path, PathBuf};

/// What the compiler knows of a test.
#[derive(Clone, Copy)]
pub struct Origin {
    /// The package's name.
    pub package: &'static str,
    /// Where the package was when it was built.
    pub package_folder: &'static str,
    /// The target's name, if it is a binary or an example.
    pub binary: Option<&'static str>,
    /// Whether the target is an integration test or a benchmark.
    pub is_integration: bool,
    /// From the package's folder.
    pub file: &'static str,
    /// The module's path, from the crate's name.
    pub module: &'static str,
    /// The function's name.
    pub name: &'static str,
    /// Whether it has `#[ignore]`.
    pub is_ignored: bool,
}

impl Origin {
    /// The package's folder. The test runner's value is preferred, since tests may be built in one place and run in
    /// another.
    pub(super) fn folder(&self) -> PathBuf {
        let is_ours = env::var_os("CARGO_PKG_NAME").is_some_and(|name| name == self.package);
        let current = env::var_os("CARGO_MANIFEST_DIR").filter(|_| is_ours);
        current.map_or_else(|| self.package_folder.into(), PathBuf::from)
    }

    /// The file without `.rs`, the inline modules, and the name.
    pub(super) fn fixture(&self) -> PathBuf {
        let file = self.file.strip_suffix(".rs").unwrap_or(self.file);
        let file = file.strip_suffix("/mod").unwrap_or(file);
        let is_name = |part: &&str| !matches!(*part, "" | "." | "..");
        let mut parts: Vec<&str> = file.split('/').filter(is_name).collect();
        let modules: Vec<&str> = self.module.split("::").skip(1).map(unraw).collect();
        let is_crate_root = matches!(
            parts[..],
            ["tests" | "examples" | "benches", stem] | ["src", "bin", stem]
                if stem.replace('-', "_") == self.crate_name()
        );
        // The modules that lead to the file are in its path already.
        let leading = (1..=modules.len()).rfind(|&count| parts.ends_with(&modules[..count]));
        parts.extend(&modules[leading.filter(|_| !is_crate_root).unwrap_or(0)..]);
        format!("{}/{}.json", parts.join("/"), unraw(self.name)).into()
    }

    /// The arguments with which `cargo test` runs this test and no other.
    pub(super) fn selector(&self) -> String {
        let modules = self.module.split("::").skip(1);
        let path: Vec<&str> = modules.chain([self.name]).collect();
        let (package, target, path) = (self.package, self.target(), path.join("::"));
        format!("-p {package} {target} -- --exact {path}")
    }

    /// The same, even if the test is ignored.
    pub(super) fn arguments(&self) -> String {
        let ignored = if self.is_ignored { " --ignored" } else { "" };
        format!("{}{ignored}", self.selector())
    }

    pub(super) fn record_command(&self) -> String {
        format!("YSQL_MODE=update cargo test {}", self.arguments())
    }

    fn target(&self) -> String {
        match (self.binary, self.is_integration) {
            (Some(name), _) if self.file.starts_with("examples/") => format!("--example {name}"),
            (Some(name), _) => format!("--bin {name}"),
            (None, true) if self.file.starts_with("benches/") => {
                format!("--bench {}", self.target_name("benches"))
            }
            (None, true) => format!("--test {}", self.target_name("tests")),
            (None, false) => "--lib".into(),
        }
    }

    /// The crate's name has `_` where the target's may have `-`.
    fn target_name(&self, folder: &str) -> String {
        let entries = self.folder().join(folder).read_dir().into_iter().flatten();
        entries
            .flatten()
            .filter_map(|entry| Some(Path::new(&entry.file_name()).file_stem()?.to_str()?.into()))
            .find(|stem: &String| stem.replace('-', "_") == self.crate_name())
            .unwrap_or_else(|| self.crate_name().into())
    }

    fn crate_name(&self) -> &str {
        self.module.split("::").next().unwrap_or_default()
    }
}

fn unraw(name: &str) -> &str {
    name.strip_prefix("r#").unwrap_or(name)
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;

    pub fn origin(file: &'static str, module: &'static str) -> Origin {
        Origin {
            package: "shop",
            package_folder: "",
            binary: None,
            is_integration: file.starts_with("tests/"),
            file,
            module,
            name: "pays",
            is_ignored: false,
        }
    }

    #[test]
    fn the_fixture_follows_from_the_file_and_its_inline_modules() {
        for (file, module, folder) in [
            ("src/lib.rs", "shop::tests", "src/lib/tests"),
            ("src/a/b.rs", "shop::a::b::tests", "src/a/b/tests"),
            ("src/a/mod.rs", "shop::a::tests", "src/a/tests"),
            ("src/shop.rs", "shop::shop::tests", "src/shop/tests"),
            ("src/tests.rs", "shop::tests::tests", "src/tests/tests"),
            ("src/type.rs", "shop::r#type::r#in", "src/type/in"),
            ("tests/my-cart.rs", "my_cart", "tests/my-cart"),
            ("tests/cart.rs", "cart::cart", "tests/cart/cart"),
            (
                "tests/all/cart.rs",
                "all::cart::empty",
                "tests/all/cart/empty",
            ),
            ("../common/x.rs", "shop::renamed", "common/x/renamed"),
        ] {
            let expected = format!("{folder}/pays.json");
            assert_eq!(origin(file, module).fixture(), Path::new(&expected));
        }
    }

    #[test]
    fn the_command_names_the_target_and_the_test() {
        let package = tempfile::tempdir().unwrap();
        std::fs::create_dir_all(package.path().join("tests/my-cart")).unwrap();
        let command = |file, module, binary, is_ignored| {
            let origin = Origin {
                package_folder: package.path().display().to_string().leak(),
                binary,
                is_ignored,
                ..origin(file, module)
            };
            (origin.record_command()).replace("YSQL_MODE=update cargo test -p shop ", "")
        };
        assert_eq!(
            [
                command("src/a.rs", "shop::a::tests", None, false),
                command("src/main.rs", "my_till", Some("my-till"), true),
                command("examples/demo.rs", "demo", Some("demo"), false),
                command("tests/my-cart/a.rs", "my_cart::a", None, false),
            ],
            [
                "--lib -- --exact a::tests::pays",
                "--bin my-till -- --exact pays --ignored",
                "--example demo -- --exact pays",
                "--test my-cart -- --exact a::pays",
            ]
        );
    }
}
