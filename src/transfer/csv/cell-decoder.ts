import type { ColumnModel } from '../../model/model';
import { AmbiguousCell, shown } from '../problems';
import { isHexAndBase64 } from '../values/bytes';
import { textDecoder, type Decoder } from '../values/decoders';
import { cellKindOf, isFreeText } from '../values/file-types';
import type { Spellings } from '../values/spellings';
import { MARKER, SURE_MARKER, unescapeFormula } from './cell-text';
import { textOf, type Cell } from './tokenizer';

/** The habits of the program that wrote a file. */
export interface CellStyle {
  /** It quotes every cell, so quotes do not show that a cell is text and not null. */
  readonly quotesAll: boolean;
  /** It writes null as an empty cell, so a word such as "None" is probably just a word. */
  readonly hasEmptyCells: boolean;
  readonly trim: boolean;
  /**
   * How many empty cells every row has beyond the header's. If only some rows have one, it comes
   * from a stray delimiter.
   */
  readonly spareCells: number;
  /** The texts that mean null, as given with `--null`. */
  readonly markers?: readonly string[];
}

const MAX_MARKER_LENGTH = 6;

export function cellDecoder(column: ColumnModel, spellings: Spellings, style: CellStyle): Decoder {
  const { quotesAll, trim, markers } = style;
  const decode = textDecoder(column, spellings);
  const isText = isFreeText(column);
  const isPlain = !trim && !markers?.some((marker) => /^\d/.test(marker));
  const mayBeHex = cellKindOf(column) === 'bytes' && spellings.byteForm(column) === undefined;
  const suspect = style.hasEmptyCells ? SURE_MARKER : MARKER;

  const isNull = (text: string): boolean => {
    const bare = isText ? text : text.trim();
    if (bare === '') return true;
    if (markers) return markers.includes(bare);
    if (!isText && column.nullable && /^[-–—]$/.test(bare)) {
      throw new AmbiguousCell(
        `A dash can be zero or no value. Add --null '${bare}' if it is no value.`,
      );
    }
    if (bare.length > MAX_MARKER_LENGTH || !MARKER.test(bare) || column.values?.includes(bare)) {
      return false;
    }
    if (!isText || column.values) return true;
    if (!column.nullable || !suspect.test(bare)) return false;
    throw ambiguousMarker(bare);
  };

  return (input) => {
    const cell = input as Cell;
    // Storeweave's own export quotes base64 that could pass for hexadecimal, so a quoted cell is
    // not ambiguous unless every cell is quoted.
    if (
      mayBeHex &&
      (typeof cell === 'string' || quotesAll) &&
      isHexAndBase64(textOf(cell).trim())
    ) {
      throw new AmbiguousCell(
        `${shown(textOf(cell))} can be hexadecimal or base64. Add --bytes hex or --bytes base64.`,
      );
    }
    // Fast path: a cell that starts with a digit is not a null marker or an escaped formula.
    if (
      isPlain &&
      typeof cell === 'string' &&
      cell !== '' &&
      cell.charCodeAt(0) >= 48 &&
      cell.charCodeAt(0) <= 57
    ) {
      return decode(cell);
    }
    const text = typeof cell !== 'string' ? cell.text : trim ? cell.trim() : cell;
    const isLiteral = isText && typeof cell !== 'string' && (!quotesAll || !column.nullable);
    return !isLiteral && isNull(text) ? null : decode(unescapeFormula(text));
  };
}

export function ambiguousMarker(text: string): AmbiguousCell {
  return new AmbiguousCell(
    `${shown(text)} can be text or a marker for no value. Add --null '${text}' if it is a marker, or --null '' if it is text.`,
  );
}
