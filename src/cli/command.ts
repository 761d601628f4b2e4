import { InvalidArgumentError, type Command } from 'commander';

export interface ConfigOptions {
  readonly config?: string;
}

export interface ServerOptions extends ConfigOptions {
  readonly port?: number;
  readonly host: string;
}

/** A command with `--config`, and with examples at the end of its help. */
export function addCommand(
  parent: Command,
  usage: string,
  description: string,
  ...examples: string[]
): Command {
  return parent
    .command(usage)
    .description(description)
    .option(
      '-c, --config <file>',
      'the configuration file (default: storeweave.config.ts, .js or .mjs)',
    )
    .addHelpText(
      'after',
      `\nExample:\n${examples.map((example) => `  storeweave ${example}`).join('\n')}`,
    );
}

export function withServerOptions(command: Command): Command {
  return command
    .option(
      '-p, --port <number>',
      'the port, or 0 for a free one (default: PORT, then 4000)',
      wholeNumber(0, 65535),
    )
    .option('--host <address>', 'the address to listen on', '127.0.0.1');
}

export function wholeNumber(min: number, max: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text);
    throw new InvalidArgumentError(`Give a whole number from ${min} to ${max}.`);
  };
}
