import { SetupError } from '../../errors/setup-error';
import type { ColumnModel } from '../../model/model';
import { typeOf } from '../../model/types/registry';
import { parseTimestamp } from '../../model/values/timestamp';
import type { SpellingOptions } from '../options';
import { AmbiguousCell, BadCell, shown } from '../problems';
import type { RawRecord } from '../reading/source';
import { formShownBy, type ByteForm } from './bytes';
import {
  dateOfNumber,
  orderShownBy,
  readDay,
  splitDate,
  zoneShifter,
  type DateOrder,
  type DateParts,
} from './dates';
import { FILE_TYPES } from './file-types';
import { cqlList, postgresList, type ListSyntax } from './lists';
import { markShownBy, plainNumber, type DecimalMark } from './numbers';

/** Collects the conventions that unambiguous values show, by column and for the whole file. */
class Evidence<T> {
  private readonly byColumn = new Map<ColumnModel, Set<T>>();
  readonly inFile = new Set<T>();

  add(column: ColumnModel, found: T | undefined): void {
    if (found === undefined) return;
    this.byColumn.set(column, (this.byColumn.get(column) ?? new Set<T>()).add(found));
    this.inFile.add(found);
  }

  for(column: ColumnModel): T | undefined {
    const found = this.byColumn.get(column) ?? this.inFile;
    return found.size === 1 ? [...found][0] : undefined;
  }
}

/**
 * How one file spells numbers, dates, bytes and lists: as the options say, or else as its first
 * rows show.
 */
export class Spellings {
  /** Semicolons between cells are a sign of decimal commas. */
  mayUseDecimalCommas = false;
  readonly inZone: (wall: Date) => Date;
  private readonly marks = new Evidence<DecimalMark>();
  private readonly orders = new Evidence<DateOrder>();
  private readonly byteForms = new Evidence<ByteForm>();
  private readonly lists = new Evidence<ListSyntax>();

  constructor(private readonly options: SpellingOptions) {
    try {
      this.inZone =
        options.timeZone === undefined ? (wall): Date => wall : zoneShifter(options.timeZone);
    } catch {
      throw new SetupError(
        `--time-zone ${shown(options.timeZone)} is unknown. Use a name such as Europe/Berlin.`,
      );
    }
  }

  learn(column: ColumnModel, text: string): void {
    const { convention } = FILE_TYPES[column.type];
    if (column.array) {
      this.lists.add(column, !cqlList(text, column) && postgresList(text) ? 'postgres' : undefined);
    } else if (convention === 'byteForm') this.byteForms.add(column, formShownBy(text.trim()));
    else if (convention === 'decimalMark') {
      this.marks.add(column, /[.,]/.test(text) ? markShownBy(text.trim()) : undefined);
    } else if (convention === 'dateOrder') this.orders.add(column, orderShownBy(text.trim()));
  }

  learnFrom({ fields, cells }: RawRecord): void {
    cells.forEach((cell, index) => {
      const field = fields[index];
      if (field && typeof cell === 'string') this.learn(field.column, cell);
    });
  }

  /** Whether a plain `1.234` in this column surely has a decimal point, and does not mean 1234. */
  takesPoints(column: ColumnModel): boolean {
    const mark = this.options.decimalMark ?? this.marks.for(column);
    if (mark) return mark === 'point';
    return !this.mayUseDecimalCommas && this.marks.inFile.size === 0;
  }

  number(column: ColumnModel, text: string): string | undefined {
    const { decimalMark } = this.options;
    if (decimalMark) return plainNumber(text, decimalMark);
    const point = plainNumber(text, 'point');
    const comma = plainNumber(text, 'comma');
    if (point === undefined || comma === undefined || point === comma) return point ?? comma;
    const mark = this.marks.for(column);
    if (mark) return mark === 'point' ? point : comma;
    const isFractional = typeOf(column).arithmetic?.kind !== 'integer';
    if (isFractional && text.includes('.') && this.takesPoints(column)) return point;
    throw new AmbiguousCell(
      `${shown(text)} can be ${point} or ${comma}. Add --decimal-mark point or --decimal-mark comma.`,
    );
  }

  byteForm(column: ColumnModel): ByteForm | undefined {
    const { bytes, dialect } = this.options;
    return bytes ?? (dialect === 'cqlsh' ? 'hex' : this.byteForms.for(column));
  }

  /**
   * The items of a list that is not JSON. `{'a'}` is CQL's set, unless the file has lists that only
   * PostgreSQL writes.
   */
  list(column: ColumnModel, text: string): (string | null)[] | undefined {
    const { dialect } = this.options;
    const asPostgres = dialect === 'cqlsh' ? undefined : postgresList(text);
    if (asPostgres && (dialect ?? this.lists.for(column)) === 'postgres') return asPostgres;
    // Python prints lists with the same quotes, and with escapes that CQL does not have.
    const asCql = dialect === 'cqlsh' || !text.includes('\\') ? cqlList(text, column) : undefined;
    return asCql ?? asPostgres;
  }

  timestamp(column: ColumnModel, text: string): Date | undefined {
    const parts = this.dateParts(column, text);
    const instant =
      parts && parseTimestamp(`${parts.date}T${parts.time ?? '00:00:00'}${parts.zone ?? 'Z'}`);
    return instant && !parts.zone ? this.inZone(instant) : instant;
  }

  date(column: ColumnModel, text: string): string | undefined {
    const parts = this.dateParts(column, text);
    if (parts?.time === undefined || parts.time === '00:00:00') return parts?.date;
    throw new BadCell(`${shown(text)} has a time of day, which a date column would lose.`);
  }

  private dateParts(column: ColumnModel, text: string): DateParts | undefined {
    const { dateNumbers, dateOrder, firstYear } = this.options;
    const isNumber =
      /^-?\d+(?:[.,]\d+)?$/.test(text) && (dateNumbers !== undefined || !/^[12]\d{7}$/.test(text));
    if (isNumber) return dateOfNumber(text.replace(',', '.'), dateNumbers);
    const parts = splitDate(text);
    const date = parts && readDay(parts.date, dateOrder ?? this.orders.for(column), firstYear);
    return date === undefined ? undefined : { ...parts, date };
  }
}
