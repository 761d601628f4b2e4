import {
  GraphQLError,
  Kind,
  parse,
  TokenKind,
  visit,
  type DocumentNode,
  type NameNode,
} from 'graphql';
import { StoreweaveError } from '../../errors/storeweave-error';
import { measureShape, type DocumentShape } from './document-shape';
import { pastLimit, type Limits } from './limits';
import { canAffordLocations, dropLocations } from './locations';

/**
 * Room for the standard introspection query with every option on, however low the limits are set.
 */
const INTROSPECTION_SIZE = 1000;
/** A name is repeated in errors, and in every row of a response. */
const MAX_NAME_LENGTH = 255;
/** A token, its node and their locations, roughly. */
const BYTES_PER_TOKEN = 400;
const BYTES_PER_COMMENT = 150;

export interface ParsedDocument {
  readonly document: DocumentNode;
  /** It asks for the schema, once, and for nothing else. */
  readonly isIntrospection: boolean;
  readonly hasLocations: boolean;
  /** An estimate of the memory that it takes, with its text. */
  readonly bytes: number;
}

/**
 * Throws `LIMIT_EXCEEDED` for a document that is too large, and returns `undefined` for a syntax
 * error.
 */
export function parseWithinLimits(source: string, limits: Limits): ParsedDocument | undefined {
  const room = Math.max(limits.maxTokens, INTROSPECTION_SIZE);
  let document: DocumentNode;
  try {
    document = parse(source, { maxTokens: room });
  } catch (error) {
    if (!(error instanceof GraphQLError)) throw tooDeep(limits);
    if (/^Syntax Error: Document contains more tha/.test(error.message)) {
      throw tooManyTokens(limits);
    }
    return undefined;
  }
  const shape = measureShape(document, room);
  checkNodes(document, limits);
  const hasLocations = canAffordLocations(document, source, shape.comparisons);
  if (!hasLocations) dropLocations(document);
  const bytes = sizeOf(document, source);
  if (isIntrospection(document, shape)) {
    return { document, hasLocations, bytes, isIntrospection: true };
  }
  if ((document.tokenCount ?? 0) > limits.maxTokens) throw tooManyTokens(limits);
  if (shape.depth > limits.maxDepth) throw tooDeep(limits);
  if (shape.aliases > limits.maxAliases) {
    throw pastLimit(
      limits,
      'maxAliases',
      'The document has more aliases than',
      'Use a list field with a filter.',
    );
  }
  return { document, hasLocations, bytes, isIntrospection: false };
}

/** Comments are not counted as tokens, but locations keep each of them. */
function sizeOf({ tokenCount, loc }: DocumentNode, source: string): number {
  let comments = 0;
  for (let token = loc?.startToken ?? null; token; token = token.next) {
    if (token.kind === TokenKind.COMMENT) comments++;
  }
  return (
    2 * source.length +
    BYTES_PER_TOKEN * (tokenCount ?? source.length) +
    BYTES_PER_COMMENT * comments
  );
}

function isIntrospection({ definitions }: DocumentNode, shape: DocumentShape): boolean {
  const roots = definitions.flatMap((node) =>
    node.kind === Kind.OPERATION_DEFINITION ? node.selectionSet.selections : [],
  );
  const [root] = roots;
  const onlySchema =
    roots.length === 1 && root?.kind === Kind.FIELD && root.name.value === '__schema';
  return onlySchema && shape.aliases === 0 && shape.selections <= INTROSPECTION_SIZE;
}

function checkNodes(document: DocumentNode, limits: Limits): void {
  let depth = 0;
  const level = {
    enter(): void {
      depth++;
      if (depth > limits.maxInputDepth) throw inputTooDeep(limits);
    },
    leave(): void {
      depth--;
    },
  };
  const checkName = ({ value }: NameNode): void => {
    if (value.length <= MAX_NAME_LENGTH) return;
    throw new StoreweaveError(
      'LIMIT_EXCEEDED',
      `The document has a name of more than ${MAX_NAME_LENGTH} characters.`,
    );
  };
  visit(document, { ObjectValue: level, ListValue: level, ListType: level, Name: checkName });
}

export function inputTooDeep(limits: Limits): StoreweaveError {
  return pastLimit(
    limits,
    'maxInputDepth',
    'A variable or argument is nested deeper than',
    'Flatten it.',
  );
}

function tooDeep(limits: Limits): StoreweaveError {
  return pastLimit(
    limits,
    'maxDepth',
    'The document is nested deeper than',
    'Split it into several queries.',
  );
}

function tooManyTokens(limits: Limits): StoreweaveError {
  return pastLimit(
    limits,
    'maxTokens',
    'The document has more tokens than',
    'Send large values as variables.',
  );
}
