import { InvalidArgumentError, Option } from 'commander';
import { FORMATS } from '../transfer/formats';

export function formatOption(): Option {
  return new Option('--format <format>', "the file's format (default: by its extension)").choices(
    FORMATS,
  );
}

export function delimiterOption(otherwise: string): Option {
  return new Option(
    '--delimiter <character>',
    `CSV: what separates cells, or "tab" (default: ${otherwise})`,
  ).argParser((text) => {
    if (text === 'tab' || text === '\\t') return '\t';
    if (/^[^"\r\n]$/.test(text)) return text;
    throw new InvalidArgumentError('Give one character, or "tab".');
  });
}
