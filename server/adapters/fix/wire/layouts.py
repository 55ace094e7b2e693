"""Lists the fields of each message type, for the parser, the encoder and the QuickFIX dictionary.

For inbound messages the lists are an allow-list: the parser rejects any other tag outside `INTERNAL_TAGS`.
"""

from collections.abc import Mapping

from .fields import FIELDS

INTERNAL_TAGS = range(10_000, 20_000)
"""The standard reserves these tags for use within one firm, so they mean nothing to a counterparty."""

NO_SYMBOL = "[N/A]"

NEUTRAL_VALUES = {
    "Symbol": (NO_SYMBOL,),
    "SettlType": ("0",),
    "PositionEffect": ("O", "D"),
    "LocateReqd": ("N",),
    "ForexReq": ("N",),
    "PriceType": ("2",),
    "TestMessageIndicator": ("N",),
    "QtyType": ("0", "1"),
}
"""The values allowed where one of these fields is ignored: those that match the venue's behaviour."""


class Layout:
    """The fields of a message or a group entry. A group's first field starts each entry.

    In `fields`, `!` marks a required field. The fields in `ignored` are accepted, and have no effect.
    """

    def __init__(self, name: str, fields: str, groups: Mapping[str, "Layout"] | None = None, ignored: str = "") -> None:
        self.name = name
        self.applied = [field.removesuffix("!") for field in fields.split()]
        self.ignored = ignored.split()
        self.names = self.applied + self.ignored
        self.required = [field.removesuffix("!") for field in fields.split() if field.endswith("!")]
        self.tags = {field: str(FIELDS[field].tag) for field in self.names}
        self.groups = groups or {}


def _build_groups(**entries: str) -> dict[str, Layout]:
    return {name: Layout(name, fields) for name, fields in entries.items()}


HEADER = Layout(
    "Header",
    """BeginString! BodyLength! MsgType! SenderCompID! TargetCompID! MsgSeqNum! SenderSubID PossDupFlag PossResend
    SendingTime! OrigSendingTime ApplVerID""",
    ignored="""TargetSubID SenderLocationID TargetLocationID MessageEncoding LastMsgSeqNumProcessed CstmApplVerID
    ApplExtID""",
)
TRAILER = Layout("Trailer", "CheckSum!")

_PARTY = "PartyID! PartyIDSource! PartyRole!"
_PARTIES = _build_groups(NoPartyIDs=_PARTY)
_PARTY_SUB_IDS = _build_groups(NoPartySubIDs="PartySubID! PartySubIDType")
_REQUEST_PARTIES = {"NoPartyIDs": Layout("NoPartyIDs", _PARTY, _PARTY_SUB_IDS, "PartyRoleQualifier NoPartySubIDs")}
_TARGET_PARTIES = _build_groups(NoTargetPartyIDs="TargetPartyID! TargetPartyIDSource! TargetPartyRole!")
_TERMS = "Price StopPx MinQty ExpireTime ExpireDate StpAction DisplayQty DisplayMethod DisplayLowQty DisplayHighQty"
_INSTRUMENT = "Symbol! SecurityID! SecurityIDSource!"
_CHECKED_DETAILS = "SecurityID SecurityType Currency"
_OTHER_DETAILS = "SecurityIDSource Product SecurityExchange SecurityDesc"
_TEXT = "Text EncodedTextLen EncodedText"
_REFERENCED_VERSION = "RefApplVerID RefApplExtID RefCstmApplVerID"
_ORDER_LABELS = f"""TransactTime SecondaryClOrdID ClOrdLinkID OrderRequestID ComplianceID AcctIDSource ExDestination
    {_OTHER_DETAILS} {_TEXT}"""
_ORDER_HANDLING = """HandlInst SettlType PositionEffect LocateReqd ForexReq SolicitedFlag PriceType OrderCapacity
    OrderRestrictions CustOrderCapacity QtyType ManualOrderIndicator OrderOrigination"""
_ORDER = f"{_TERMS} Account AccountType NoPartyIDs {_CHECKED_DETAILS}"

SESSION_MESSAGES = {
    "0": Layout("Heartbeat", "", ignored="TestReqID"),
    "1": Layout("TestRequest", "TestReqID!"),
    "2": Layout("ResendRequest", "BeginSeqNo! EndSeqNo!"),
    "3": Layout(
        "Reject", "RefSeqNum!", ignored=f"RefTagID RefMsgType {_REFERENCED_VERSION} SessionRejectReason {_TEXT}"
    ),
    "4": Layout("SequenceReset", "GapFillFlag NewSeqNo!"),
    "5": Layout("Logout", "", ignored=f"SessionStatus NextExpectedMsgSeqNum {_TEXT}"),
    "A": Layout(
        "Logon",
        """EncryptMethod! HeartBtInt! ResetSeqNumFlag NextExpectedMsgSeqNum Username Password DefaultApplVerID!
        CancelOnDisconnect""",
        _build_groups(NoMsgTypes=f"RefMsgType! MsgDirection {_REFERENCED_VERSION} DefaultVerIndicator"),
        f"""RawDataLength RawData NoMsgTypes TestMessageIndicator DefaultApplExtID DefaultCstmApplVerID SessionStatus
        ReportLegs {_TEXT}""",
    ),
}

REQUESTS = {
    "D": Layout(
        "NewOrderSingle",
        f"ClOrdID! Symbol! Side! OrderQty! OrdType! TimeInForce! {_ORDER}",
        _REQUEST_PARTIES,
        f"{_ORDER_LABELS} {_ORDER_HANDLING}",
    ),
    "F": Layout(
        "OrderCancelRequest",
        f"ClOrdID! Symbol! OrderID OrigClOrdID {_CHECKED_DETAILS}",
        _REQUEST_PARTIES,
        f"Side OrderQty Account AccountType NoPartyIDs {_ORDER_LABELS}",
    ),
    "G": Layout(
        "OrderCancelReplaceRequest",
        f"ClOrdID! OrderID OrigClOrdID Symbol! Side! OrderQty! OrdType! TimeInForce {_ORDER}",
        _REQUEST_PARTIES,
        f"{_ORDER_LABELS} {_ORDER_HANDLING}",
    ),
    "q": Layout(
        "OrderMassCancelRequest",
        f"ClOrdID! MassCancelRequestType! Symbol NoTargetPartyIDs {_CHECKED_DETAILS}",
        _TARGET_PARTIES,
        f"TransactTime SecondaryClOrdID {_OTHER_DETAILS} {_TEXT}",
    ),
    "H": Layout(
        "OrderStatusRequest",
        f"ClOrdID OrderID OrdStatusReqID Symbol! {_CHECKED_DETAILS}",
        _REQUEST_PARTIES,
        f"Side Account AcctIDSource NoPartyIDs SecondaryClOrdID ClOrdLinkID {_OTHER_DETAILS}",
    ),
    "AF": Layout("OrderMassStatusRequest", "MassStatusReqID! MassStatusReqType!", ignored="Symbol"),
    "AD": Layout(
        "TradeCaptureReportRequest",
        "TradeRequestID! TradeRequestType! SubscriptionRequestType",
        ignored=f"Symbol MultiLegReportingType {_TEXT}",
    ),
    "V": Layout(
        "MarketDataRequest",
        "MDReqID! SubscriptionRequestType! MarketDepth MDUpdateType AggregatedBook NoMDEntryTypes NoRelatedSym",
        {
            **_build_groups(NoMDEntryTypes="MDEntryType!"),
            "NoRelatedSym": Layout("NoRelatedSym", f"Symbol! {_CHECKED_DETAILS}", ignored=_OTHER_DETAILS),
            **_REQUEST_PARTIES,
        },
        "Scope MDImplicitDelete NoPartyIDs",
    ),
    "x": Layout(
        "SecurityListRequest",
        "SecurityReqID! SecurityListRequestType! SubscriptionRequestType",
        ignored=f"Symbol {_TEXT}",
    ),
    "e": Layout(
        "SecurityStatusRequest",
        f"SecurityStatusReqID! Symbol! SubscriptionRequestType {_CHECKED_DETAILS}",
        ignored=_OTHER_DETAILS,
    ),
}

RESPONSES = {
    "j": Layout("BusinessMessageReject", "RefSeqNum! RefMsgType! BusinessRejectRefID BusinessRejectReason! Text"),
    "8": Layout(
        "ExecutionReport",
        f"""ExecID! ExecRefID OrderID! ClOrdID OrigClOrdID OrdStatusReqID MassStatusReqID LastRptRequested ExecType!
        OrdStatus! OrdRejReason Symbol Side! OrdType TimeInForce OrderQty CumQty! LeavesQty! AvgPx LastPx LastQty
        TrdMatchID TradeDate {_TERMS} InitialDisplayQty AccountType WorkingIndicator PriorityIndicator TransactTime Text
        NoPartyIDs NoTrdRegTimestamps""",
        _PARTIES | _build_groups(NoTrdRegTimestamps="TrdRegTimestamp! TrdRegTimestampType!"),
    ),
    "9": Layout("OrderCancelReject", "ClOrdID! OrderID! OrigClOrdID OrdStatus! CxlRejResponseTo! CxlRejReason! Text!"),
    "r": Layout(
        "OrderMassCancelReport",
        """ClOrdID! MassActionReportID! MassCancelRequestType! MassCancelResponse! MassCancelRejectReason
        TotalAffectedOrders Text NoTargetPartyIDs""",
        _TARGET_PARTIES,
    ),
    "AQ": Layout(
        "TradeCaptureReportRequestAck", "TradeRequestID! TradeRequestType! TradeRequestResult! TradeRequestStatus! Text"
    ),
    "AE": Layout(
        "TradeCaptureReport",
        """TradeRequestID! LastRptRequested! TradeReportTransType! TrdType TradeID! Symbol! LastPx! LastQty! TradeDate!
        TransactTime! CopyMsgIndicator! PreviouslyReported! MultiLegReportingType! NoSides!""",
        {"NoSides": Layout("NoSides", "Side! NoPartyIDs AccountType AggressorIndicator! OrderID! ClOrdID", _PARTIES)},
    ),
    "W": Layout(
        "MarketDataSnapshotFullRefresh",
        f"MDReqID! {_INSTRUMENT} LastUpdateTime! LastOfSnapshot NoMDEntries!",
        _build_groups(NoMDEntries="MDEntryType! MDEntryID MDEntryPx MDEntrySize NumberOfOrders MDPriceLevel"),
    ),
    "X": Layout(
        "MarketDataIncrementalRefresh",
        "MDReqID! NoMDEntries!",
        _build_groups(
            NoMDEntries=f"""MDUpdateAction! MDEntryType! MDEntryID {_INSTRUMENT} MDEntryPx MDEntrySize MDEntryDate!
            MDEntryTime! QuoteCondition TradeCondition MDPriceLevel MDQuoteType AggressorSide MultiLegReportingType"""
        ),
    ),
    "Y": Layout("MarketDataRequestReject", "MDReqID! MDReqRejReason Text!"),
    "y": Layout(
        "SecurityList",
        "SecurityReqID! SecurityRequestResult! SecurityRejectReason Text LastFragment NoRelatedSym",
        _build_groups(
            NoRelatedSym=f"""{_INSTRUMENT} SecurityType! SecurityStatus! MinPriceIncrement! SecurityDesc!
            InstrumentPricePrecision! LowLimitPrice! HighLimitPrice TradeVolType! MinTradeVol! MaxTradeVol Currency
            QuantityPrecision! QuantityIncrement!"""
        ),
    ),
    "f": Layout("SecurityStatus", "SecurityStatusReqID! Symbol! SecurityTradingStatus!"),
}

MESSAGES = SESSION_MESSAGES | REQUESTS | RESPONSES
