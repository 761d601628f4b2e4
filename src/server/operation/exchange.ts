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
  /** The deadline, on the clock of `performance.now()`. */
  readonly endsAt: number;
  /** Ends a subscription. */
  readonly signal?: AbortSignal;
  /** Whether a WebSocket client has cancelled this operation without disconnecting. */
  readonly isCancelled?: () => boolean;
  /** Charges the document's memory for as long as the operation is open, or throws. */
  readonly holdDocument?: (document: ParsedDocument) => void;
  /** Charges the memory of an event that waits to be sent, or throws. Returns the release. */
  readonly holdEvent?: (event: ExecutionResult) => () => void;
  /** Accounts for the memory of an HTTP response. A WebSocket does its own accounting. */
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
