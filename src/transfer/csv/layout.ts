import { SetupError } from '../../errors/setup-error';
import type { ImportOptions } from '../options';
import { shown } from '../problems';
import type { Header } from '../reading/header';
import { textOf, type Cell, type Tokenizer } from './tokenizer';

const DELIMITERS = [',', ';', '\t', '|'];
const LINES_SEARCHED = 50;

/** Where the table starts. */
export interface Layout {
  readonly delimiter: string;
  /** The number of characters before the header. */
  readonly offset: number;
  readonly line: number;
  readonly cells: readonly Cell[];
}

/** Finds the header line and the delimiter, as the pair that yields the most known column names. */
export function findLayout(
  start: string,
  header: Header,
  options: ImportOptions,
  tokenizerFor: (delimiter: string) => Tokenizer,
): Layout | undefined {
  const delimiters = options.delimiter === undefined ? DELIMITERS : [options.delimiter];
  const lines = start.split(/(?<=\n|\r(?!\n))/, LINES_SEARCHED);
  const candidates: Layout[] = [];
  let offset = 0;
  lines.forEach((text, index) => {
    for (const delimiter of text.trim() === '' ? [] : delimiters) {
      // A name in quotes may be wrapped over several lines.
      const tokenizer = tokenizerFor(delimiter);
      const cells =
        tokenizer.push(lines.slice(index, index + 20).join('') + tokenizer.finalLineEnd)[0]
          ?.cells ?? [];
      candidates.push({ delimiter, offset, line: index + 1, cells });
    }
    offset += text.length;
  });
  const first = candidates.filter(({ line }) => line === candidates[0]?.line);
  const widest = best(first, filledCells);
  if (options.columns) {
    const fitting = first.filter(
      ({ cells }) => cells.length > 1 && cells.length === options.columns?.length,
    );
    // Of two delimiters that fit, the later one is more likely to be inside a value.
    return best(fitting, ({ cells }) => -textOf(cells[0] as Cell).length) ?? widest;
  }
  if (!widest) return undefined;

  const known = ({ cells }: Layout): number =>
    new Set(cells.map(textOf).filter((name) => header.knows(name))).size;
  const found = best(candidates, known) as Layout;
  if (known(found) === 0 && filledCells(widest) > 1) {
    throw new SetupError(
      `Line ${widest.line} names no column: it starts with ${shown(textOf(widest.cells[0] as Cell))}. ` +
        'If it is the header, add --map "header=property" for each name. ' +
        'If the file has no header, add --columns with the properties in order.',
    );
  }
  // An earlier line with as many cells is not skipped as a title, since it could be a row.
  const isAsWide = (other: Layout): boolean =>
    other.delimiter === found.delimiter && filledCells(other) >= filledCells(found);
  const isSetApart = filledCells(found) === 1 && /^\s*$|^sep=/.test(lines[found.line - 2] ?? '');
  return isSetApart ? found : candidates.find(isAsWide);
}

function filledCells({ cells }: Layout): number {
  return cells.filter((cell) => textOf(cell).trim() !== '').length;
}

function best(layouts: readonly Layout[], score: (layout: Layout) => number): Layout | undefined {
  const scores = layouts.map(score);
  return layouts[scores.indexOf(Math.max(...scores))];
}
