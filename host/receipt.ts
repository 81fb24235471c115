// A new server keeps the receipt of a move to it, where the next `up` finds it.
import { serverScript } from "./script.ts";

const RECEIPT = new URL("scripts/receipt.sh", import.meta.url);

export const receiptScript = (receipt: string): string => serverScript([RECEIPT], [receipt]);
