import type { GraphQLSchema, OperationDefinitionNode } from 'graphql';
import { LRUCache } from 'lru-cache';
import { argumentUsesOf, type ArgumentUses } from '../limits/argument-size';
import { compileCost, type Cost } from '../limits/cost';
import type { Limits } from '../limits/limits';
import { parseWithinLimits, type ParsedDocument } from '../limits/parse-within-limits';

const CACHE_BYTES = 24 * 1024 * 1024;
const MAX_DOCUMENTS = 1000;
const MAX_PROBATIONARY = 8;

/** A document that parsed and is within the limits. */
export interface KnownDocument extends ParsedDocument {
  readonly source: string;
  readonly costs: Map<OperationDefinitionNode, Cost>;
  readonly argumentUses: Map<OperationDefinitionNode, ArgumentUses>;
  isValid: boolean;
}

/**
 * Caches valid documents, so that a repeated one is not parsed, measured or validated again. It is
 * a segmented LRU: a new document waits in a small probationary cache and enters the main one on
 * its second use. Otherwise a stream of one-off documents would evict the useful ones, and live
 * long enough to burden the garbage collector.
 */
export class Documents {
  private readonly repeated = documentCache(MAX_DOCUMENTS, CACHE_BYTES);
  private readonly probationary = documentCache(MAX_PROBATIONARY, CACHE_BYTES / 8);
  private readonly seenOnce = new LRUCache<string, true>({
    max: 2 * MAX_DOCUMENTS,
    maxSize: CACHE_BYTES / 8,
    sizeCalculation: (_, source) => 1 + source.length,
  });

  constructor(
    private readonly schema: GraphQLSchema,
    private readonly limits: Limits,
  ) {}

  /** Returns `undefined` for a syntax error. */
  get(source: string): KnownDocument | undefined {
    const known = this.repeated.get(source) ?? this.promoted(source);
    if (known) return known;
    const parsed = parseWithinLimits(source, this.limits);
    return (
      parsed && { ...parsed, source, costs: new Map(), argumentUses: new Map(), isValid: false }
    );
  }

  markValid(known: KnownDocument): void {
    if (known.isValid) return;
    known.isValid = true;
    if (this.seenOnce.delete(known.source)) return void this.repeated.set(known.source, known);
    this.seenOnce.set(known.source, true);
    this.probationary.set(known.source, known);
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

  argumentUsesOf(known: KnownDocument, operation: OperationDefinitionNode): ArgumentUses {
    let uses = known.argumentUses.get(operation);
    if (!uses) {
      uses = argumentUsesOf(known.document, operation);
      known.argumentUses.set(operation, uses);
    }
    return uses;
  }

  private promoted(source: string): KnownDocument | undefined {
    const known = this.probationary.get(source);
    if (!known) return undefined;
    this.probationary.delete(source);
    this.repeated.set(source, known);
    return known;
  }
}

function documentCache(max: number, maxSize: number): LRUCache<string, KnownDocument> {
  return new LRUCache<string, KnownDocument>({
    max,
    maxSize,
    maxEntrySize: CACHE_BYTES / 8,
    sizeCalculation: ({ bytes }) => bytes,
  });
}
