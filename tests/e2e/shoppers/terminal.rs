//! What reaches the terminal: columns, colour, help, and JSON.

use std::io;

use crate::harness::{Cluster, Device};

#[test]
fn columns_line_up_with_accents_cjk_and_emoji() {
    let device = Device::offline();
    device.ok(&["add", "1 abcdef, 2 cafe\u{301}, 3 豆腐, 4 👩\u{200d}🍳"]);
    let shown = device.ok(&["show"]);
    for row in ["abcdef  1\n", "cafe\u{301}    2\n", "豆腐    3\n", "👩\u{200d}🍳      4\n"] {
        assert!(shown.contains(row), "{row} in {shown}");
    }
}

#[test]
fn neither_colour_nor_a_typed_control_character_reaches_a_pipe() {
    let device = Device::offline();
    let text = "a\u{1b}[2J\u{9b}\u{7}\u{202e}b";
    let commands: [&[&str]; 9] = [
        &["new", text],
        &["add", text],
        &["note", "a", text],
        &["aisle", "a", text],
        &["show"],
        &["lists"],
        &["export"],
        &["check", &text[1..]],
        &["import", text],
    ];
    for command in commands {
        let run = device.run(command);
        let printed = (run.stdout + &run.stderr).replace('\n', "");
        assert!(printed.contains("[2Jb"), "{command:?}: {printed:?}");
        assert!(!printed.contains(|c: char| c.is_control() || c == '\u{202e}'), "{printed:?}");
    }
}

#[test]
fn a_closed_pipe_ends_a_command_quietly() {
    let device = Device::offline();
    for command in [&["add", "milk"][..], &["show"], &["export"], &["watch"], &["lists", "--json"]]
    {
        let (reader, writer) = io::pipe().unwrap();
        drop(reader);
        let output = device.cmd(command).to_command().stdout(writer).output().unwrap();
        assert_eq!((output.status.code(), &*output.stderr), (Some(0), &[][..]), "{command:?}");
    }
}

#[test]
fn help_has_examples_and_a_mistyped_command_a_suggestion() {
    let device = Device::offline();
    assert!(device.ok(&["--help"]).contains("cesto add 2 kg potatoes"));
    assert!(device.ok(&["check", "-h"]).contains("cesto check 1 milk"));
    assert!(!device.ok(&["node", "--help"]).contains("--no-sync"));
    device.run(&["chekc", "milk"]).fails(2, "'check'");
}

#[test]
fn every_command_prints_one_json_document_on_request() {
    let cluster = Cluster::start(1);
    let device = cluster.device();
    let commands = "show|lists|sync|new a|use a|add 2 milk, tea|check tea|uncheck tea|set 3 milk|\
        rename tea figs|aisle figs stall|aisles|aisles stall|note figs ripe|remove figs|undo|clear|\
        import -|export|servers|sync|show|share|share --rotate|drop --everywhere --yes";
    for command in commands.split('|') {
        let run = device.cmd(&["--json"]).args(command.split(' ')).input("rice").run();
        assert!(run.json().is_object(), "{command}");
    }
}
