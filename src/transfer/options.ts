import type { Coordinator } from '../unit/coordinator';
import type { Model } from '../model/model';
import type { DataLimits } from '../query/limits';
import type { StoreSet } from '../stores/store-set';
import type { DIALECTS, Format } from './formats';
import type { Problem } from './problems';

export interface TransferData {
  readonly model: Model;
  readonly stores: StoreSet;
  readonly coordinator: Coordinator;
  readonly limits: DataLimits;
}

export interface Progress {
  readonly step: 'Checking' | 'Importing' | 'Undoing' | 'Exporting';
  readonly rows: number;
  /** From 0 to 1, when the total is known. */
  readonly fraction?: number;
}

export interface TransferOptions {
  readonly format?: Format;
  readonly delimiter?: string;
  readonly signal?: AbortSignal;
  readonly onProgress?: (progress: Progress) => void;
}

/** Each settles what a file can leave open. */
export interface SpellingOptions {
  /** The tool that wrote the file. With `csv`, a backslash is text. */
  readonly dialect?: (typeof DIALECTS)[number];
  readonly bytes?: 'base64' | 'hex' | 'raw';
  readonly decimalMark?: 'point' | 'comma';
  readonly dateOrder?: 'dmy' | 'mdy' | 'ymd';
  /** The earliest year that a two-digit year can mean. */
  readonly firstYear?: number;
  readonly dateNumbers?: 'excel' | 'seconds' | 'milliseconds';
  readonly timeZone?: string;
}

export interface ImportOptions extends TransferOptions, SpellingOptions {
  readonly upsert?: boolean;
  readonly skipBadRows?: boolean;
  readonly dryRun?: boolean;
  /** For rows that name no tenant. */
  readonly tenant?: string;
  /** Each is `header=property`. */
  readonly map?: readonly string[];
  readonly ignore?: readonly string[];
  /** Stands in for the header that a CSV file lacks. */
  readonly columns?: readonly string[];
  readonly encoding?: string;
  /** Every marker that means null, besides an empty cell. */
  readonly null?: readonly string[];
  readonly trim?: boolean;
  readonly onSkip?: (problem: Problem) => void;
  /** Told what was inferred about the file. */
  readonly onNote?: (note: string) => void;
}

export interface ImportResult {
  inserted: number;
  updated: number;
  unchanged: number;
  skipped: number;
}
