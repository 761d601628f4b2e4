import type { IncomingMessage } from 'node:http';
import { resolveLimits } from '../../src/server/limits/limits';
import { RateLimiter } from '../../src/server/limits/rate';
import type { Refusal } from '../../src/server/refusal';

const request = { headers: {}, socket: { remoteAddress: '127.0.0.1' } } as IncomingMessage;

/** Charges operations, and returns `Retry-After` if they are refused. */
function chargerFor(maxRequestsPerMinute: number): (operations: number) => string | undefined {
  const limits = { maxRequestsPerMinute };
  const limiter = new RateLimiter({ limits }, resolveLimits(limits));
  return (operations) => {
    try {
      return void limiter.charge(request, null, operations);
    } catch (error) {
      return (error as Refusal).headers['retry-after'];
    }
  };
}

beforeEach(() => jest.useFakeTimers());
afterEach(() => jest.useRealTimers());

test("a minute's allowance can come in one burst, and returns evenly", () => {
  const charge = chargerFor(4);
  expect([charge(4), charge(0), charge(1), charge(2)]).toEqual([undefined, undefined, '15', '30']);
  jest.advanceTimersByTime(16_000);
  expect([charge(1), charge(1)]).toEqual([undefined, '14']);
  jest.advanceTimersByTime(600_000);
  expect([charge(5), charge(4)]).toEqual(['15', undefined]);
});

test('Infinity lifts the limit', () => {
  expect(chargerFor(Infinity)(1e9)).toBeUndefined();
});
