//! Help, completions, the man page, and colour.

use crate::support::Scratch;

/// The subcommands that `--help` lists.
fn commands(scratch: &Scratch) -> Vec<String> {
    let help = scratch.stdout("--help");
    let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1);
    let rows = listed.take_while(|line| !line.is_empty()).filter(|line| !line.starts_with("   "));
    let names = rows.filter_map(|row| row.split_whitespace().next()).filter(|name| *name != "help");
    let names: Vec<String> = names.map(Into::into).collect();
    assert!(names.len() >= 9, "{help}");
    names
}

#[test]
fn each_subcommand_has_an_example_that_is_good_usage() {
    let scratch = Scratch::new();
    for command in commands(&scratch) {
        let help = scratch.stdout(&format!("{command} --help"));
        let (_, examples) = help.split_once("\nExample").unwrap_or_else(|| panic!("{help}"));
        let (_, arguments) = examples.split_once(&format!("critpath {command}")).unwrap();
        let arguments = arguments.split(['\n', '>']).next().unwrap();
        // What follows `--` is a model's command.
        let arguments = arguments.split(" -- ").next().unwrap();
        // Options are checked in order, so one that is unknown is refused before help is reached.
        scratch.stdout(&format!("{command} {arguments} --help"));
    }
}

#[test]
fn the_help_of_analyze_leads_with_a_few_options_in_plain_words() {
    for flag in ["-h", "--help"] {
        let help = Scratch::new().stdout(&format!("analyze {flag}"));
        let (_, options) = help.split_once("\nOptions:\n").unwrap();
        let (leading, rest) = options.split_once("\nChoosing a run:\n").unwrap();
        let lines = leading.lines().filter_map(|line| line.split_whitespace().next());
        let flags = Vec::from_iter(lines.filter(|word| word.starts_with("--")));
        assert_eq!(
            flags,
            ["--runtime", "--event-cost", "--processors", "--until", "--out", "--format"]
        );
        assert!(!leading.contains("LP") && rest.contains("An LP (logical process) is"), "{help}");
    }
}

#[test]
fn completions_and_the_man_page_cover_every_subcommand() {
    let scratch = Scratch::new();
    let page = scratch.stdout("man");
    assert!(page.contains(".TH critpath 1") && page.contains(r"\-\-event\-cost"));
    let scripts = ["bash", "zsh", "fish"].map(|it| scratch.stdout(&format!("completions {it}")));
    for command in commands(&scratch) {
        assert!(page.contains(&format!(".SH \"CRITPATH {}\"", command.to_uppercase())));
        assert!(scripts.iter().all(|script| script.contains(&command)), "{command}");
    }
    assert!(scripts.iter().all(|script| script.contains("event-cost")));
}

#[test]
fn no_color_wins_over_a_request_for_colour() {
    let has_colour = |arguments, no_color| {
        let mut command = Scratch::new().command(arguments);
        command.current_dir(".").env("CLICOLOR_FORCE", "1").env("NO_COLOR", no_color);
        let output = command.output().unwrap();
        [output.stdout, output.stderr].concat().contains(&0x1b)
    };
    assert!(has_colour("--help", ""));
    for arguments in ["--help", "analyze --bad", "analyze phlod", "analyze phold --until 2"] {
        assert!(!has_colour(arguments, "1"), "{arguments}");
    }
}
