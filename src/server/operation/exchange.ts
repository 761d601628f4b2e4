import type { IncomingMessage } from 'node:http';
import type { ExecutionResult, FormattedExecutionResult } from 'graphql';
import type { Delivery } from '../../graphql/api-types';
import type { AccessContext } from '../../model/access';
import type { ParsedDocument } from '../limits/parse-within-limits';

/** What the operations of one HTTP request, or of one WebSocket message, share. */
export interface Exchange {
  readonly requestId: string;
  readonly caller: AccessContext;
  readonly request: IncomingMessage;
  readonly method: 'GET' | 'POST' | 'WS';
  /** The query string. */
  readonly search: string;
  /** On the clock of `performance.now()`. */
  readonly endsAt: number;
  /** Ends a subscription. */
  readonly signal?: AbortSignal;
  /** Whether the client has taken back its operation while it stays connected. */
  readonly isCancelled?: () => boolean;
  /** Counts the document for as long as the operation is open, or throws. */
  readonly holdDocument?: (document: ParsedDocument) => void;
  /** Counts an event that waits for the client, or throws. What it returns is called when the wait ends. */
  readonly holdEvent?: (event: ExecutionResult) => () => void;
  /** Only for HTTP. A socket counts what it holds by itself. */
  readonly delivery?: Delivery;
  spentCost: number;
  spentArgumentBytes?: number;
}

export interface Answer {
  readonly result: FormattedExecutionResult;
  /** Left out when it follows from the result and the media type. */
  readonly status?: number;
  readonly headers?: Readonly<Record<string, string>>;
  /** A subscription's events, which take the place of `result`. */
  readonly events?: AsyncIterableIterator<ExecutionResult>;
}
