import { extname } from 'node:path';
import { SetupError } from '../errors/setup-error';

export const FORMATS = ['csv', 'json', 'jsonl', 'parquet'] as const;
export type Format = (typeof FORMATS)[number];

export const DIALECTS = ['csv', 'postgres', 'mysql', 'cqlsh', 'mongodb'] as const;

const BY_EXTENSION: Readonly<Record<string, Format>> = {
  '.csv': 'csv',
  '.tsv': 'csv',
  '.txt': 'csv',
  '.json': 'json',
  '.jsonl': 'jsonl',
  '.ndjson': 'jsonl',
  '.parquet': 'parquet',
};

export function extensionOf(file: string): string {
  return extname(file.toLowerCase().replace(/\.gz$/, ''));
}

export function formatOf(file: string, chosen?: Format): Format {
  const extension = extensionOf(file);
  const format = chosen ?? BY_EXTENSION[extension];
  if (format) return format;
  const remedy = /^\.(xls.?|ods|numbers)$/.test(extension)
    ? 'Spreadsheets are exchanged as CSV: use a .csv file.'
    : `Add --format with one of ${FORMATS.join(', ')}.`;
  throw new SetupError(`The name "${file}" does not say which format it has. ${remedy}`);
}
