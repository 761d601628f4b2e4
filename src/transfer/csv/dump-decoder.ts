import iconv from 'iconv-lite';
import type { ColumnModel } from '../../model/model';
import type { ImportOptions } from '../options';
import { AmbiguousCell, BadCell, shown } from '../problems';
import { hasStrayBytes, originalBytes } from '../reading/stray-bytes';
import { PREFIXED_HEX } from '../values/bytes';
import { textDecoder, type Decoder } from '../values/decoders';
import { cellKindOf, isFreeText } from '../values/file-types';
import type { Spellings } from '../values/spellings';
import { ambiguousMarker } from './cell-decoder';
import { MARKER } from './cell-text';
import type { Dump } from './dumps';
import { textOf, type Cell } from './tokenizer';

/**
 * A database writes its values exactly, so nothing is trimmed or unwrapped as it is for a
 * spreadsheet.
 */
export function dumpDecoder(
  column: ColumnModel,
  spellings: Spellings,
  dump: Dump,
  options: ImportOptions,
): Decoder {
  const { null: markers, dialect, encoding } = options;
  const decode = textDecoder(column, spellings);
  const isText = isFreeText(column);
  const isBinary =
    dialect === 'mysql' && cellKindOf(column) === 'bytes' && options.bytes === undefined;

  const isNull = (raw: string): boolean => {
    if (raw === dump.nullMark) return true;
    if (raw === '') return !isText;
    if (markers) return markers.includes(raw);
    if (!isText) return MARKER.test(raw);
    if (raw !== 'NULL' || !dump.mayWriteNull || !column.nullable) return false;
    if (column.values && !column.values.includes(raw)) return true;
    throw ambiguousMarker(raw);
  };

  return (input) => {
    const cell = input as Cell;
    if (typeof cell === 'string' && isNull(cell)) return null;
    const raw = textOf(cell);
    const text = raw.includes('\\') ? dump.unescape(raw) : raw;
    if (isBinary) return binaryOf(text, encoding);
    if (dialect === 'mysql' && column.type !== 'bytes' && hasStrayBytes(text)) {
      throw new BadCell(
        "The value is not UTF-8 text. Name the file's encoding, as in --encoding windows-1252.",
      );
    }
    return decode(text);
  };
}

function binaryOf(text: string, encoding: string | undefined): Buffer {
  if (PREFIXED_HEX.test(text)) {
    throw new AmbiguousCell(
      `${shown(text)} can be hexadecimal or the bytes themselves. Add --bytes hex or --bytes raw.`,
    );
  }
  return encoding === undefined || /^utf/i.test(encoding)
    ? originalBytes(text)
    : iconv.encode(text, encoding as iconv.Encoding);
}
