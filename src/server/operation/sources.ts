import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { GraphQLError } from 'graphql';
import { LRUCache } from 'lru-cache';
import { messageOf } from '../../errors/message-of';
import { SetupError } from '../../errors/setup-error';
import { isRecord } from '../../errors/check-options';
import { parseJsonFile } from '../../text/text-file';
import type { ServerConfig, ServerMode } from '../config';
import { badRequest, Refusal } from '../refusal';
import type { Params } from './params';

const PERSISTED_CHARACTERS = 4_000_000;

const sha256 = (text: string): string => createHash('sha256').update(text).digest('hex');

/**
 * Finds an operation's text: sent with it, listed as trusted, or registered earlier as a persisted
 * query.
 */
export class Sources {
  private readonly trustedById = new Map<string, string>();
  private readonly allowList?: ReadonlySet<string>;
  private readonly persisted = new LRUCache<string, string>({
    maxSize: PERSISTED_CHARACTERS,
    maxEntrySize: PERSISTED_CHARACTERS / 20,
    sizeCalculation: (text) => text.length + 200,
  });

  constructor(config: ServerConfig, mode: ServerMode) {
    if (config.trustedDocuments === undefined) return;
    for (const [id, text] of trustedEntries(config)) {
      const hash = sha256(text);
      for (const name of [id ?? hash, hash, `sha256:${hash}`]) this.trustedById.set(name, text);
    }
    if (mode !== 'dev') this.allowList = new Set(this.trustedById.values());
  }

  textOf({ query, documentId, extensions }: Params): string {
    const id = documentId ?? persistedHashOf(extensions?.persistedQuery);
    if (query !== undefined) {
      if (this.allowList && !this.allowList.has(query)) throw untrusted();
      if (id !== undefined && documentId === undefined && !this.allowList) this.register(id, query);
      return query;
    }
    if (id === undefined) {
      throw badRequest(
        'The request has no "query". Send one, such as {"query": "{ __typename }"}.',
      );
    }
    const text = this.trustedById.get(id) ?? this.persisted.get(id);
    if (text !== undefined) return text;
    if (this.allowList) throw untrusted();
    // Apollo's clients look for exactly this message and code, and then send the text.
    throw new GraphQLError('PersistedQueryNotFound', {
      extensions: { code: 'PERSISTED_QUERY_NOT_FOUND' },
    });
  }

  private register(hash: string, query: string): void {
    if (sha256(query) !== hash) throw badRequest('"sha256Hash" is not the SHA-256 of "query".');
    this.persisted.set(hash, query);
  }
}

function persistedHashOf(extension: unknown): string | undefined {
  if (extension === undefined || extension === null) return undefined;
  if (isRecord(extension) && extension.version === 1 && typeof extension.sha256Hash === 'string') {
    return extension.sha256Hash;
  }
  throw badRequest('"extensions.persistedQuery" must have "version": 1 and a "sha256Hash".');
}

function untrusted(): Refusal {
  return new Refusal(
    403,
    'FORBIDDEN',
    'This server runs only its trusted documents, and this is not one of them.',
  );
}

function trustedEntries({
  trustedDocuments,
  directory = '.',
}: ServerConfig): [string | undefined, string][] {
  const given =
    typeof trustedDocuments === 'string'
      ? readManifest(resolve(directory, trustedDocuments))
      : trustedDocuments;
  let entries: unknown[][] | undefined;
  if (Array.isArray(given)) entries = given.map((text: unknown) => [undefined, text]);
  else if (isRecord(given) && Array.isArray(given.operations)) {
    entries = given.operations.map((operation: { id?: unknown; body?: unknown }) => [
      operation?.id,
      operation?.body,
    ]);
  } else if (isRecord(given)) entries = Object.entries(given);
  if (entries?.every(([, text]) => typeof text === 'string')) {
    return entries as [string | undefined, string][];
  }
  throw new SetupError(
    '"trustedDocuments" must be a list of texts, texts by id, or an Apollo persisted query manifest.',
  );
}

function readManifest(path: string): unknown {
  try {
    return parseJsonFile(readFileSync(path));
  } catch (cause) {
    throw new SetupError(
      `"trustedDocuments" must name a JSON file, but ${path} gave: ${messageOf(cause)}`,
      { cause },
    );
  }
}
