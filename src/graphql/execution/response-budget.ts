import {
  type GraphQLError,
  Kind,
  locatedError,
  type FieldNode,
  type GraphQLResolveInfo,
  type SelectionSetNode,
} from 'graphql';
import { StoreweaveError } from '../../errors/storeweave-error';
import type { ValueType } from '../../model/model';
import { typeOf } from '../../model/types/registry';
import { StoredValue } from '../../model/values/conversion';
import type { MemoryAccount } from '../../query/memory/account';
import { sizeOfValue } from '../../query/memory/sizes';
import type { RowAllowance } from '../../session/loading/read-hints';
import type { ApiRequest } from '../api-types';
import { jsonSizeOf, type JsonSize } from './json-size';

export const RESPONSE_BUDGET = Symbol('responseBudget');

/** The memory for one row of a response: its object, plus its promises where resolvers run. */
const RESOLVED_ROW_BYTES = 700;
const RENDERED_ROW_BYTES = 200;
const LIST_ITEM_BYTES = 16;
/** `JSON.stringify` writes the text in pieces, which are copied when they are joined. */
const TEXT_COPIES = 2;

type ResponseLimits = Pick<ApiRequest, 'maxAnswerRows' | 'byteLimits' | 'delivery'>;

/**
 * Counts what goes into one response while it is built, since nested lists and aliases multiply it
 * beyond any estimate. Once the budget is spent, lists come out empty so that the response stops
 * growing, and `assertWithinLimits` rejects it with one error.
 */
export class ResponseBudget implements RowAllowance {
  /** The size of what has been admitted. A mutation's response may come in several parts. */
  size: JsonSize = { bytes: 0, heapBytes: 0 };
  private rows = 0;
  private valueBytes = 0;
  private refusal: StoreweaveError | undefined;
  private located: GraphQLError | undefined;
  private readonly maxRows: number;
  private readonly maxBytes: number;

  constructor(
    private readonly limits: ResponseLimits = {},
    readonly memory?: MemoryAccount,
  ) {
    this.maxRows = limits.maxAnswerRows ?? Infinity;
    this.maxBytes =
      (limits.byteLimits?.maxAnswerBytes ?? Infinity) - (limits.delivery?.answerBytes ?? 0);
  }

  static of(context: object | undefined): ResponseBudget {
    return (
      (context as { [RESPONSE_BUDGET]?: ResponseBudget } | undefined)?.[RESPONSE_BUDGET] ??
      new ResponseBudget()
    );
  }

  get isSpent(): boolean {
    return this.failure !== undefined;
  }

  get rowsLeft(): number {
    return this.maxRows - this.rows;
  }

  /**
   * The error for fields to throw once the budget is spent. It has a path, so graphql-js does not
   * wrap it again for each field.
   */
  get fieldError(): GraphQLError {
    return (this.located ??= locatedError(this.failure, undefined, []));
  }

  /** Counts the rows of a generated list, and returns them, or no rows if they do not fit. */
  take<Item>(rows: Item[], info?: GraphQLResolveInfo): Item[] {
    this.countRows(rows.length * (info ? weightOfRow(info) : 1), RESOLVED_ROW_BYTES);
    return this.isSpent ? [] : rows;
  }

  /** Counts rows that are rendered into the response without resolvers. */
  spend(rows: number): void {
    this.countRows(rows, RENDERED_ROW_BYTES);
    this.assertWithinLimits();
  }

  exceed(): never {
    this.refusal ??= this.tooManyRows();
    throw this.refusal;
  }

  /** Counts a list from the application's own resolver, to which only the memory limit applies. */
  countObjects(list: readonly unknown[], info: GraphQLResolveInfo): void {
    this.hold(list.flat().length * weightOfRow(info) * RESOLVED_ROW_BYTES);
  }

  /** Counts a scalar, or a list of them, that takes new memory in each place where it appears. */
  countValue(value: unknown): void {
    if (value instanceof StoredValue) return this.countValue(value.stored);
    if (Array.isArray(value)) {
      this.hold(value.length * LIST_ITEM_BYTES);
      this.valueBytes += value.length;
      for (const item of value) {
        if (typeof item === 'object' || typeof item === 'string') this.countValue(item);
      }
    } else if (typeof value === 'string' || value instanceof Uint8Array) {
      const bytes = typeof value === 'string' ? value.length : Math.ceil((value.length * 4) / 3);
      this.valueBytes += bytes;
      if (this.valueBytes <= this.maxBytes) {
        this.hold(typeof value === 'string' ? sizeOfValue(value) : bytes);
      }
    }
    if (this.valueBytes > this.maxBytes) this.refusal ??= this.tooManyBytes();
  }

  assertWithinLimits(): void {
    if (this.failure) throw this.failure;
  }

  /**
   * Throws unless the finished response, or one more part of it, fits the limits along with its
   * text.
   */
  admit(data: unknown): void {
    this.assertWithinLimits();
    if (!this.limits.byteLimits) return;
    const room = this.maxBytes - this.size.bytes;
    const { bytes, heapBytes } = jsonSizeOf(data, room);
    if (bytes > room) {
      this.refusal = this.tooManyBytes();
      throw this.refusal;
    }
    this.memory?.charge(TEXT_COPIES * heapBytes);
    this.size = { bytes: this.size.bytes + bytes, heapBytes: this.size.heapBytes + heapBytes };
  }

  /** Resets the counts after an attempt at the response was abandoned. */
  restart(): void {
    this.rows = 0;
    this.valueBytes = 0;
    this.memory?.resize(0);
  }

  private get failure(): StoreweaveError | undefined {
    return this.refusal ?? this.memory?.failure;
  }

  private countRows(rows: number, bytesEach: number): void {
    this.rows += rows;
    if (this.rows > this.maxRows) this.refusal ??= this.tooManyRows();
    else this.hold(rows * bytesEach);
  }

  private hold(bytes: number): void {
    if (this.memory && !this.isSpent && !this.memory.tryCharge(bytes)) {
      this.refusal = this.memory.limitErrorFor(bytes);
    }
  }

  private tooManyRows(): StoreweaveError {
    const problem = `The answer would hold more than ${this.maxRows} rows (limits.maxAnswerRows).`;
    return new StoreweaveError('LIMIT_EXCEEDED', `${problem} Give its lists a limit.`);
  }

  private tooManyBytes(): StoreweaveError {
    const problem = `The answer would hold more than ${this.limits.byteLimits?.maxAnswerBytes} bytes (limits.maxAnswerBytes).`;
    return new StoreweaveError(
      'LIMIT_EXCEEDED',
      `${problem} Ask for fewer rows, or for smaller columns.`,
    );
  }
}

/** Whether serialising a value makes a copy that may be large. Text and JSON are not copied. */
export function isCopied({ type, array }: ValueType): boolean {
  const { size, isOwnJson } = typeOf({ type });
  return array === true || (size !== 'fixed' && !isOwnJson);
}

const COLUMNS_PER_ROW = 20;
const weights = new WeakMap<FieldNode, number>();

/**
 * A row costs memory for each relation below it, and for its columns when aliases make them many.
 */
export function weightOfRow({
  fieldNodes,
  fragments,
}: Pick<GraphQLResolveInfo, 'fieldNodes' | 'fragments'>): number {
  const weigh = (set: SelectionSetNode | undefined): number =>
    (set?.selections ?? []).reduce((sum, node) => {
      if (node.kind === Kind.FRAGMENT_SPREAD) {
        return sum + weigh(fragments[node.name.value]?.selectionSet);
      }
      if (node.kind === Kind.INLINE_FRAGMENT) return sum + weigh(node.selectionSet);
      return sum + (node.selectionSet ? 1 + weigh(node.selectionSet) : 1 / COLUMNS_PER_ROW);
    }, 0);
  let weight = 1;
  for (const node of fieldNodes) {
    if (!weights.has(node)) weights.set(node, weigh(node.selectionSet));
    weight += weights.get(node) as number;
  }
  return Math.floor(weight);
}
