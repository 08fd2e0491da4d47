#!/usr/bin/env node
import { Command, Option } from 'commander';
import { MillraceError } from '../engine/errors.js';
import { VERSION } from '../engine/installation.js';
import { append } from './options.js';
import { addRemoteCommands } from './remote/commands.js';
import type { RunFlags } from './run.js';
import { flagOf, SERVE_OPTIONS, type ServeFlags, type ServeOption, variableOf } from './serve-settings.js';

function toOption([name, { takes, help, fallback, separator }]: [string, ServeOption]): Option {
  const option = new Option(
    takes ? `${flagOf(name)} <${takes}>` : flagOf(name),
    fallback ? `${help} (default: ${fallback})` : help,
  );
  return separator ? option.argParser(append) : option;
}

const program = new Command('millrace')
  .description("A job server that speaks Apache Livy's REST API and carries its own streaming engine")
  .version(VERSION)
  .showHelpAfterError('Add --help to see the usage.');

// Each command loads its own code, so that none pays for the start of another.
const serveCommand = program
  .command('serve')
  .description('run the server')
  .addHelpText(
    'after',
    `\nEach flag has a variable, such as ${variableOf('dataDir')}. MILLRACE_TOKEN turns authentication on.`,
  )
  .action(async (flags: ServeFlags) => (await import('./serve.js')).serve(flags));
for (const entry of Object.entries(SERVE_OPTIONS)) serveCommand.addOption(toOption(entry));

program
  .command('run')
  .description('run one job in the foreground, with no server')
  .argument('<file>', 'the bundle')
  .argument('[args...]', "the job's arguments, after --")
  .option('--class <name>', 'the export whose main runs')
  .option('--conf <key=value>', 'a setting, such as spark.executor.instances=2; it may be repeated', append)
  .action(async (file: string, args: string[], flags: RunFlags) =>
    (await import('./run.js')).run(file, args, flags),
  );

program
  .command('init')
  .description('write a starter project, with a job and its test')
  .argument('[dir]', 'where', '.')
  .action(async (dir: string) => (await import('./init.js')).init(dir));

addRemoteCommands(program);

const tokenCommand = program.command('token').description("manage the tokens in a server's data folder");

function addTokenCommand(usage: string, description: string): Command {
  return tokenCommand
    .command(usage)
    .description(description)
    .option('--data-dir <dir>', "the server's, found as serve finds it")
    .option('--config <file>', "the server's config file");
}

addTokenCommand('create <name>', 'make a token, and print it')
  .option('--read-only', 'it can watch jobs, and change nothing')
  .option('--json', 'print JSON')
  .action(async (name: string, flags) => (await import('./tokens.js')).createToken(name, flags));
addTokenCommand('list', 'list the tokens')
  .option('--json', 'print JSON')
  .action(async (flags) => (await import('./tokens.js')).listTokens(flags));
addTokenCommand('revoke <name>', 'make a token invalid').action(async (name: string, flags) =>
  (await import('./tokens.js')).revokeToken(name, flags),
);

program
  .command('checkpoint')
  .description('work with checkpoints')
  .command('inspect')
  .description('verify a checkpoint and show what it holds')
  .argument('<dir>', 'the checkpoint folder, as a path or a URL')
  .option('--conf <key=value>', 'how to reach a URL, as in the job; it may be repeated', append)
  .option('--json', 'print JSON')
  .action(async (dir: string, flags: { json?: boolean; conf?: string[] }) =>
    (await import('./inspect.js')).inspect(dir, flags),
  );

try {
  await program.parseAsync();
} catch (error) {
  console.error('millrace:', error instanceof MillraceError ? error.message : error);
  process.exitCode = 1;
}
