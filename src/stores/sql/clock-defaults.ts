import type { ColumnType } from '../../model/model';
import type { ColumnShape } from '../structure';
import { SHARED_SQL_TYPES } from './column-types';

// Each matches a whole expression, without its spaces, brackets and precision: "now() + interval '1 day'" is no clock.
const INSTANT =
  "(?:now|sysdate|localtimestamp|(?:current|get_current|utc|transaction|statement|clock)_timestamp|datetime'now'|strftime'%y-%m-%d[t]?%h:%m:%[sf]z?','now')";
const UTC = "'utc'(?:::text)?";
const NOW = `(?:${INSTANT}|${INSTANT}attimezone${UTC}|timezone${UTC},${INSTANT})`;
const converted = (type: string): string => `${NOW}::${type}|cast${NOW}as${type}|${type}${NOW}|${type}'now'`;
const whole = (pattern: string): RegExp => new RegExp(`^(?:${pattern})$`);

const IS_NOW = whole(`${NOW}|${converted('timestamp(?:with(?:out)?timezone)?')}`);
const IS_TODAY = whole(`current_date|curdate|utc_date|today|${converted('date')}`);
const IS_TIME = whole(`(?:get_)?current_time|curtime|utc_time|localtime|${converted('time(?:withouttimezone)?')}`);
const IS_EPOCH = whole(`unix_timestamp|unixepoch(?:'now')?|strftime'%s','now'|caststrftime'%s','now'asinteger`);

/** Which reading of the clock a default's expression is, if it is one that a column of this type can hold. */
export function clockOf(type: ColumnType, expression: string): ColumnShape['computedDefault'] {
  const text = expression.toLowerCase().replace(/\(\d\)|[\s()]/g, '');
  // In a text column the format counts too.
  if (type === 'string' && !/^(current_(date|timestamp)|date(time)?'now')$/.test(text)) return undefined;
  const { clocks } = SHARED_SQL_TYPES[type];
  if (IS_NOW.test(text) && clocks.includes('instant')) return 'now';
  if (IS_TIME.test(text) && clocks.includes('time')) return 'now';
  if (IS_TODAY.test(text) && clocks.includes('date')) return 'today';
  return IS_EPOCH.test(text) && clocks.includes('epoch') ? 'epoch' : undefined;
}
