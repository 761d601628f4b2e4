import type { GraphQLSchema, OperationDefinitionNode } from 'graphql';
import { LRUCache } from 'lru-cache';
import { compileCost, type Cost } from '../limits/cost';
import type { Limits } from '../limits/limits';
import { parseWithinLimits, type ParsedDocument } from '../limits/parse-within-limits';

const CACHE_BYTES = 24 * 1024 * 1024;
/** A token, its node and their locations, roughly. */
const BYTES_PER_TOKEN = 400;

/** A document that parsed and is within the limits. */
export interface KnownDocument extends ParsedDocument {
  readonly source: string;
  readonly costs: Map<OperationDefinitionNode, Cost>;
  isValid: boolean;
}

/** Remembers valid documents, so that a repeated one is not parsed, measured or validated again. */
export class Documents {
  private readonly valid = new LRUCache<string, KnownDocument>({
    max: 1000,
    maxSize: CACHE_BYTES,
    maxEntrySize: CACHE_BYTES / 8,
    sizeCalculation: ({ source, document }) =>
      2 * source.length + BYTES_PER_TOKEN * (document.tokenCount ?? source.length),
  });

  constructor(
    private readonly schema: GraphQLSchema,
    private readonly limits: Limits,
  ) {}

  /** `undefined` for a syntax error. */
  get(source: string): KnownDocument | undefined {
    const known = this.valid.get(source);
    if (known) return known;
    const parsed = parseWithinLimits(source, this.limits);
    return parsed && { ...parsed, source, costs: new Map(), isValid: false };
  }

  markValid(known: KnownDocument): void {
    if (known.isValid) return;
    known.isValid = true;
    this.valid.set(known.source, known);
  }

  costOf(known: KnownDocument, operation: OperationDefinitionNode): Cost {
    if (known.isIntrospection) return 0;
    let cost = known.costs.get(operation);
    if (cost === undefined) {
      cost = compileCost(this.schema, known.document, operation, this.limits);
      known.costs.set(operation, cost);
    }
    return cost;
  }
}
