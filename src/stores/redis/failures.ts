import { messageOf } from '../../errors/message-of';
import { SetupError } from '../../errors/setup-error';
import { commitUnknown, storeUnavailable } from '../store-errors';
import { ConnectionFailure } from './node-connection';

/**
 * Error replies that mean nothing was written: the server refused the command, or a script's first
 * write.
 */
const REFUSALS: [RegExp, string][] = [
  [/^(NOAUTH|WRONGPASS)|AUTH .*without any password/, 'it refused the user name or password'],
  [/^NOPERM|user executing the script can't/i, 'its user lacks a permission'],
  [/\bOOM command/, 'it is out of memory'],
  [/\bREADONLY You/, 'it is a read-only replica'],
  [/\bMISCONF /, 'it cannot write to its disk'],
  [/\bNOREPLICAS /, 'it has too few replicas'],
  [/^LOADING/, 'it is still loading its data'],
  [/^BUSY /, 'it is busy with a script'],
  [/^(CLUSTERDOWN|MASTERDOWN)/, 'its cluster is down'],
  [/^(ASK|TRYAGAIN)|non local key/, 'its cluster is moving the data to another node'],
  [
    /^MOVED/,
    'it is a cluster node that does not hold the data, so check that the URL has cluster=true',
  ],
  [/DB index is out of range|SELECT is not allowed/, 'it has no database of that number'],
  [/\bWRONGTYPE /, 'one of its keys holds data of another program, so give the URL a prefix'],
  [/SWVOID/, 'the write was given up before it arrived'],
];

const NETWORK_FAULTS: [RegExp, string][] = [
  [/ECONNREFUSED/, 'the connection was refused'],
  [/ENOTFOUND|EAI_AGAIN/, 'its host name was not found'],
  [/certificate|altnames/i, 'its TLS certificate is not trusted'],
  [/SSL|TLS/, 'the TLS handshake failed'],
  [/timed out|ETIMEDOUT/, 'it did not answer in time'],
  [/store is closed/, 'it was closed'],
];

const reasonIn = (reasons: [RegExp, string][], error: unknown): string | undefined =>
  reasons.find(([pattern]) => pattern.test(messageOf(error)))?.[1];

export function isRefusal(error: unknown): boolean {
  return reasonIn(REFUSALS, error) !== undefined;
}

/** The error to show for a failed request. `writes` says that the request changes data. */
export function translateFailure(store: string, error: unknown, writes: boolean): Error {
  if (error instanceof ConnectionFailure) {
    if (writes && error.sent) return commitUnknown(store, error.cause);
    const lost =
      error.sent || !error.cause
        ? 'the connection was lost'
        : 'it closed the connection, as it would if it required TLS';
    const reason = reasonIn([...REFUSALS, ...NETWORK_FAULTS], error.cause) ?? lost;
    return storeUnavailable(store, reason, error.cause);
  }
  const [, problem] = /SWSETUP (.*?) SWEND/.exec(messageOf(error)) ?? [];
  if (problem !== undefined) return new SetupError(`The store "${store}": ${problem}`);
  const reason = reasonIn(REFUSALS, error);
  if (reason !== undefined) return storeUnavailable(store, reason, error);
  return writes
    ? commitUnknown(store, error)
    : storeUnavailable(store, 'it refused a command', error);
}
