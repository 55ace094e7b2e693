"""Defines every field that the adapter reads or writes. A code with a native equivalent is named after it."""

from collections.abc import Mapping
from enum import IntEnum
from typing import Any, NamedTuple


class Field(NamedTuple):
    tag: int
    data_type: str  # the QuickFIX type name
    values: Mapping[str, str] = {}


class RejectReason(IntEnum):
    """SessionRejectReason (373)."""

    INVALID_TAG_NUMBER = 0
    REQUIRED_TAG_MISSING = 1
    TAG_NOT_DEFINED_FOR_THIS_MESSAGE_TYPE = 2
    TAG_SPECIFIED_WITHOUT_A_VALUE = 4
    VALUE_IS_INCORRECT = 5
    INCORRECT_DATA_FORMAT_FOR_VALUE = 6
    COMPID_PROBLEM = 9
    SENDINGTIME_ACCURACY_PROBLEM = 10
    INVALID_MSGTYPE = 11
    TAG_APPEARS_MORE_THAN_ONCE = 13
    TAG_SPECIFIED_OUT_OF_REQUIRED_ORDER = 14
    REPEATING_GROUP_FIELDS_OUT_OF_ORDER = 15
    INCORRECT_NUMINGROUP_COUNT = 16
    UNSUPPORTED_APPLICATION_VERSION = 18


class BusinessReason(IntEnum):
    """BusinessRejectReason (380)."""

    OTHER = 0
    UNKNOWN_ID = 1
    UNKNOWN_SECURITY = 2
    UNSUPPORTED_MESSAGE_TYPE = 3
    APPLICATION_NOT_AVAILABLE = 4
    NOT_AUTHORIZED = 6


class MarketDataReason(IntEnum):
    """MDReqRejReason (281)."""

    UNKNOWN_SYMBOL = 0
    DUPLICATE_MDREQID = 1
    UNSUPPORTED_SUBSCRIPTIONREQUESTTYPE = 4
    UNSUPPORTED_MARKETDEPTH = 5
    UNSUPPORTED_MDUPDATETYPE = 6
    UNSUPPORTED_AGGREGATEDBOOK = 7
    UNSUPPORTED_MDENTRYTYPE = 8


def _get_enum_values(reasons: type[IntEnum]) -> dict[str, str]:
    return {str(reason.value): reason.name for reason in reasons}


def invert_codes(choices: Mapping[str, str]) -> dict[str, str]:
    return {choice: code for code, choice in choices.items()}


NamesByCode = dict[str, Any]
"""Native enum values, by FIX code."""

SIDES: NamesByCode = {"1": "Buy", "2": "Sell"}
ORDER_TYPES: NamesByCode = {
    "1": "Market", "2": "Limit", "3": "Stop", "4": "StopLimit", "J": "MIT", "Z": "LIT", "K": "MarketToLimit",
}  # fmt: skip
TIMES_IN_FORCE: NamesByCode = {
    "0": "DAY", "1": "GTC", "2": "OPG", "3": "IOC", "4": "FOK", "6": "GTD", "7": "ATC", "B": "GAA",
}  # fmt: skip
ACCOUNT_TYPES: NamesByCode = {"1": "Client", "3": "House"}
STP_ACTIONS: NamesByCode = {"1": "CancelIncomingOrder", "2": "CancelRestingOrder", "3": "CancelBothOrders"}
DISPLAY_METHODS: NamesByCode = {"1": "DisplayQuantity", "3": "Random", "4": "Hidden"}
CANCEL_SCOPES: NamesByCode = {"1": "Instrument", "7": "All"}
SUBSCRIPTION_TYPES: NamesByCode = {"0": "Snapshot", "1": "Subscribe", "2": "Unsubscribe"}
TRADING_STATUSES: NamesByCode = {
    "100": "Trading", "101": "Closed", "102": "AuctionCall", "103": "AuctionCrossing", "104": "Halted",
}  # fmt: skip
ENTRY_TYPES: NamesByCode = {
    "0": "Bid", "1": "Offer", "2": "Trade", "4": "OpeningPrice", "5": "ClosingPrice", "6": "SettlementPrice",
    "7": "HighPrice", "8": "LowPrice", "A": "Imbalance", "B": "TradeVolume", "J": "EmptyBook",
    "Q": "AuctionClearingPrice", "p": "TickReferencePrice", "r": "ReferencePrice",
}  # fmt: skip
_EXEC_TYPES = {
    "0": "New", "4": "Canceled", "5": "Replaced", "8": "Rejected", "F": "Trade", "H": "TradeCancel", "I": "OrderStatus",
    "L": "Triggered",
}  # fmt: skip
_STATUSES = {"0": "New", "1": "PartiallyFilled", "2": "Filled", "4": "Canceled", "8": "Rejected", "H": "TradeCancel"}

FIELDS: dict[str, Field] = {
    # Header and trailer
    "BeginString": Field(8, "STRING"),
    "BodyLength": Field(9, "LENGTH"),
    "CheckSum": Field(10, "STRING"),
    "MsgSeqNum": Field(34, "SEQNUM"),
    "MsgType": Field(35, "STRING"),
    "PossDupFlag": Field(43, "BOOLEAN"),
    "SenderCompID": Field(49, "STRING"),
    "SenderSubID": Field(50, "STRING"),
    "SendingTime": Field(52, "UTCTIMESTAMP"),
    "TargetCompID": Field(56, "STRING"),
    "PossResend": Field(97, "BOOLEAN"),
    "OrigSendingTime": Field(122, "UTCTIMESTAMP"),
    "ApplVerID": Field(1128, "STRING", {"9": "FIX50SP2"}),
    # Session
    "BeginSeqNo": Field(7, "SEQNUM"),
    "EndSeqNo": Field(16, "SEQNUM"),
    "NewSeqNo": Field(36, "SEQNUM"),
    "RefSeqNum": Field(45, "SEQNUM"),
    "Text": Field(58, "STRING"),
    "EncryptMethod": Field(98, "INT", {"0": "Secret", "99": "Signature"}),
    "HeartBtInt": Field(108, "INT"),
    "TestReqID": Field(112, "STRING"),
    "GapFillFlag": Field(123, "BOOLEAN"),
    "ResetSeqNumFlag": Field(141, "BOOLEAN"),
    "RefTagID": Field(371, "INT"),
    "RefMsgType": Field(372, "STRING"),
    "SessionRejectReason": Field(373, "INT", _get_enum_values(RejectReason)),
    "BusinessRejectRefID": Field(379, "STRING"),
    "BusinessRejectReason": Field(380, "INT", _get_enum_values(BusinessReason)),
    "Username": Field(553, "STRING"),
    "Password": Field(554, "STRING"),
    "NextExpectedMsgSeqNum": Field(789, "SEQNUM"),
    "DefaultApplVerID": Field(1137, "STRING", {"9": "FIX50SP2"}),
    "CancelOnDisconnect": Field(8013, "BOOLEAN"),
    # Orders
    "Account": Field(1, "STRING"),
    "AvgPx": Field(6, "PRICE"),
    "ClOrdID": Field(11, "STRING"),
    "CumQty": Field(14, "QTY"),
    "ExecID": Field(17, "STRING"),
    "ExecRefID": Field(19, "STRING"),
    "LastPx": Field(31, "PRICE"),
    "LastQty": Field(32, "QTY"),
    "OrderID": Field(37, "STRING"),
    "OrderQty": Field(38, "QTY"),
    "OrdStatus": Field(39, "CHAR", _STATUSES),
    "OrdType": Field(40, "CHAR", ORDER_TYPES),
    "OrigClOrdID": Field(41, "STRING"),
    "Price": Field(44, "PRICE"),
    "Side": Field(54, "CHAR", SIDES),
    "Symbol": Field(55, "STRING"),
    "TimeInForce": Field(59, "CHAR", TIMES_IN_FORCE),
    "TransactTime": Field(60, "UTCTIMESTAMP"),
    "TradeDate": Field(75, "LOCALMKTDATE"),
    "StopPx": Field(99, "PRICE"),
    "CxlRejReason": Field(102, "INT"),
    "OrdRejReason": Field(103, "INT"),
    "MinQty": Field(110, "QTY"),
    "ExpireTime": Field(126, "UTCTIMESTAMP"),
    "ExecType": Field(150, "CHAR", _EXEC_TYPES),
    "LeavesQty": Field(151, "QTY"),
    "ExpireDate": Field(432, "LOCALMKTDATE"),
    "CxlRejResponseTo": Field(434, "CHAR", {"1": "Cancel", "2": "Replace"}),
    "PartyIDSource": Field(447, "CHAR"),
    "PartyID": Field(448, "STRING"),
    "PartyRole": Field(452, "INT"),
    "NoPartyIDs": Field(453, "NUMINGROUP"),
    "MassCancelRequestType": Field(530, "CHAR", CANCEL_SCOPES),
    "MassCancelResponse": Field(531, "CHAR", {"0": "Rejected", "1": "Done"}),
    "MassCancelRejectReason": Field(532, "INT"),
    "TotalAffectedOrders": Field(533, "INT"),
    "AccountType": Field(581, "INT", ACCOUNT_TYPES),
    "MassStatusReqID": Field(584, "STRING"),
    "MassStatusReqType": Field(585, "INT", {"7": "All"}),
    "WorkingIndicator": Field(636, "BOOLEAN"),
    "PriorityIndicator": Field(638, "INT", {"0": "Unchanged", "1": "Lost"}),
    "NoTrdRegTimestamps": Field(768, "NUMINGROUP"),
    "TrdRegTimestamp": Field(769, "UTCTIMESTAMP"),
    "TrdRegTimestampType": Field(770, "INT", {"9": "OrderbookEntryTime"}),
    "OrdStatusReqID": Field(790, "STRING"),
    "TrdMatchID": Field(880, "STRING"),
    "LastRptRequested": Field(912, "BOOLEAN"),
    "DisplayMethod": Field(1084, "CHAR", DISPLAY_METHODS),
    "DisplayLowQty": Field(1085, "QTY"),
    "DisplayHighQty": Field(1086, "QTY"),
    "DisplayQty": Field(1138, "QTY"),
    "MassActionReportID": Field(1369, "STRING"),
    "NoTargetPartyIDs": Field(1461, "NUMINGROUP"),
    "TargetPartyID": Field(1462, "STRING"),
    "TargetPartyIDSource": Field(1463, "CHAR"),
    "TargetPartyRole": Field(1464, "INT"),
    "InitialDisplayQty": Field(1608, "QTY"),
    "StpAction": Field(20033, "INT", STP_ACTIONS),
    # Trade capture
    "MultiLegReportingType": Field(442, "CHAR"),
    "TradeReportTransType": Field(487, "INT", {"0": "New", "1": "Cancel"}),
    "NoSides": Field(552, "NUMINGROUP"),
    "TradeRequestID": Field(568, "STRING"),
    "TradeRequestType": Field(569, "INT"),
    "PreviouslyReported": Field(570, "BOOLEAN"),
    "TradeRequestResult": Field(749, "INT", {"0": "Done", "8": "UnsupportedType", "9": "NotAuthorized", "99": "Other"}),
    "TradeRequestStatus": Field(750, "INT", {"0": "Accepted", "2": "Rejected"}),
    "CopyMsgIndicator": Field(797, "BOOLEAN"),
    "TrdType": Field(828, "INT", {"0": "RegularTrade"}),
    "TradeID": Field(1003, "STRING"),
    "AggressorIndicator": Field(1057, "BOOLEAN"),
    # Market data
    "SecurityIDSource": Field(22, "STRING", {"99": "InstrumentId"}),
    "SecurityID": Field(48, "STRING"),
    "NoRelatedSym": Field(146, "NUMINGROUP"),
    "MDReqID": Field(262, "STRING"),
    "SubscriptionRequestType": Field(263, "CHAR", SUBSCRIPTION_TYPES),
    "MarketDepth": Field(264, "INT"),
    "MDUpdateType": Field(265, "INT", {"0": "FullRefresh", "1": "IncrementalRefresh"}),
    "AggregatedBook": Field(266, "BOOLEAN"),
    "NoMDEntryTypes": Field(267, "NUMINGROUP"),
    "NoMDEntries": Field(268, "NUMINGROUP"),
    "MDEntryType": Field(269, "CHAR", ENTRY_TYPES),
    "MDEntryPx": Field(270, "PRICE"),
    "MDEntrySize": Field(271, "QTY"),
    "MDEntryDate": Field(272, "UTCDATEONLY"),
    "MDEntryTime": Field(273, "UTCTIMEONLY"),
    "QuoteCondition": Field(276, "STRING", {"Z": "OrderImbalance"}),
    "TradeCondition": Field(277, "STRING", {"P": "MoreBuyers", "Q": "MoreSellers"}),
    "MDEntryID": Field(278, "STRING"),
    "MDUpdateAction": Field(279, "CHAR", {"0": "New", "1": "Change", "2": "Delete"}),
    "MDReqRejReason": Field(281, "CHAR", _get_enum_values(MarketDataReason)),
    "NumberOfOrders": Field(346, "INT"),
    "LastUpdateTime": Field(779, "UTCTIMESTAMP"),
    "MDPriceLevel": Field(1023, "INT"),
    "MDQuoteType": Field(1070, "INT", {"0": "Indicative"}),
    "AggressorSide": Field(2446, "CHAR", SIDES),
    "LastOfSnapshot": Field(20029, "BOOLEAN"),
    # Instruments
    "Currency": Field(15, "STRING"),
    "SecurityDesc": Field(107, "STRING"),
    "SecurityType": Field(167, "STRING", {"SPOT": "Spot", "FUT": "Future", "Other": "Other"}),
    "SecurityReqID": Field(320, "STRING"),
    "SecurityStatusReqID": Field(324, "STRING"),
    "SecurityTradingStatus": Field(326, "INT", TRADING_STATUSES),
    "SecurityListRequestType": Field(559, "INT", {"4": "All"}),
    "SecurityRequestResult": Field(560, "INT", {"0": "Valid", "1": "Invalid"}),
    "MinTradeVol": Field(562, "QTY"),
    "LastFragment": Field(893, "BOOLEAN"),
    "SecurityStatus": Field(965, "STRING", {"1": "Active", "2": "Inactive"}),
    "MinPriceIncrement": Field(969, "FLOAT"),
    "MaxTradeVol": Field(1140, "QTY"),
    "LowLimitPrice": Field(1148, "PRICE"),
    "HighLimitPrice": Field(1149, "PRICE"),
    "SecurityRejectReason": Field(1607, "INT"),
    "TradeVolType": Field(1786, "INT", {"0": "NumberOfUnits"}),
    "InstrumentPricePrecision": Field(2576, "INT"),
    "QuantityPrecision": Field(20011, "INT"),
    "QuantityIncrement": Field(20012, "QTY"),
    # Accepted without effect, and never sent
    "HandlInst": Field(21, "CHAR"),
    "TargetSubID": Field(57, "STRING"),
    "SettlType": Field(63, "STRING"),
    "PositionEffect": Field(77, "CHAR"),
    "RawDataLength": Field(95, "LENGTH"),
    "RawData": Field(96, "DATA"),
    "ExDestination": Field(100, "EXCHANGE"),
    "LocateReqd": Field(114, "BOOLEAN"),
    "ForexReq": Field(121, "BOOLEAN"),
    "SenderLocationID": Field(142, "STRING"),
    "TargetLocationID": Field(143, "STRING"),
    "SecurityExchange": Field(207, "EXCHANGE"),
    "MessageEncoding": Field(347, "STRING"),
    "EncodedTextLen": Field(354, "LENGTH"),
    "EncodedText": Field(355, "DATA"),
    "LastMsgSeqNumProcessed": Field(369, "SEQNUM"),
    "ComplianceID": Field(376, "STRING"),
    "SolicitedFlag": Field(377, "BOOLEAN"),
    "NoMsgTypes": Field(384, "NUMINGROUP"),
    "MsgDirection": Field(385, "CHAR"),
    "PriceType": Field(423, "INT"),
    "Product": Field(460, "INT"),
    "TestMessageIndicator": Field(464, "BOOLEAN"),
    "PartySubID": Field(523, "STRING"),
    "SecondaryClOrdID": Field(526, "STRING"),
    "OrderCapacity": Field(528, "CHAR"),
    "OrderRestrictions": Field(529, "MULTIPLECHARVALUE"),
    "Scope": Field(546, "MULTIPLECHARVALUE"),
    "MDImplicitDelete": Field(547, "BOOLEAN"),
    "CustOrderCapacity": Field(582, "INT"),
    "ClOrdLinkID": Field(583, "STRING"),
    "AcctIDSource": Field(660, "INT"),
    "NoPartySubIDs": Field(802, "NUMINGROUP"),
    "PartySubIDType": Field(803, "INT"),
    "QtyType": Field(854, "INT"),
    "ManualOrderIndicator": Field(1028, "BOOLEAN"),
    "CstmApplVerID": Field(1129, "STRING"),
    "RefApplVerID": Field(1130, "STRING"),
    "RefCstmApplVerID": Field(1131, "STRING"),
    "ApplExtID": Field(1156, "INT"),
    "RefApplExtID": Field(1406, "INT"),
    "DefaultApplExtID": Field(1407, "INT"),
    "DefaultCstmApplVerID": Field(1408, "STRING"),
    "SessionStatus": Field(1409, "INT"),
    "DefaultVerIndicator": Field(1410, "BOOLEAN"),
    "OrderOrigination": Field(1724, "INT"),
    "PartyRoleQualifier": Field(2376, "INT"),
    "OrderRequestID": Field(2422, "INT"),
    "ReportLegs": Field(20037, "BOOLEAN"),
}

DATA_TAGS = {"90": "91", "93": "89", "95": "96", "212": "213", "354": "355", "1401": "1402", "1403": "1404"}
"""Maps the tag of a length field to the tag of the raw data that follows it, which may contain any byte."""


def format_label(name: str) -> str:
    return f"{name}({FIELDS[name].tag})"


def encode_field(name: str, value: str = "") -> str:
    """Encodes a field with its leading separator. Without `value`, returns only the prefix."""
    return f"\x01{FIELDS[name].tag}={value}"


def encode_choices(name: str, choices: Mapping[str, str]) -> dict[str, str]:
    """Returns the encoded field `name` for each native value in `choices`."""
    return {choice: encode_field(name, code) for code, choice in choices.items()}
