# A transport filter that makes a message fit for SMTP: no line above 998 bytes (RFC 5321 4.5.3.1.6), and no NUL.
#   fit.pl MODE [COMMAND...]
# MODE is "fit", "cut" to also leave out all but the start, or "keep" to change nothing. COMMAND is the owner's own
# filter, which comes next, as a transport has only one.
#
# Only the parts that need it are changed. Headers are folded. A body is encoded as quoted-printable, so that its reader
# sees the very same bytes. Where that is not possible, a line is broken as Postfix does it, with a space to start the
# next, so no break can make a new header, a boundary or a lone dot.
#
# The message may be a stranger's, and large. So it is held once, and the subroutines take offsets into it.
use strict;
use warnings;

my $CUT_BYTES = 100_000;
my $CHUNK_BYTES = 65_536;

# Each costs a search through the message. Beyond this many, lines are just broken.
my $containers_left = 90;

my ($mode, @command) = @ARGV;

# In any other form, Perl would give a command of one word to a shell.
sub become_command { exec { $command[0] } @command or die "$command[0]: $!\n" }

become_command() if $mode eq 'keep';

my $out = \*STDOUT;
if (@command) {
  my $child = open($out = undef, '|-') // die "$command[0] cannot be started: $!\n";
  become_command() unless $child;
}
binmode $_ for *STDIN, $out;

my $mail = '';
1 while read(STDIN, $mail, $CHUNK_BYTES, length $mail) // die "The message cannot be read: $!\n";
if ($mode eq 'cut' && length $mail > $CUT_BYTES) {
  substr($mail, $CUT_BYTES) = "\n\n------ The rest is left out. ------\n";
}

# Calls come in the order of the message, so the last search still holds until its result has been passed.
my $next_flaw = -1;

sub is_fit {
  my ($start, $end) = @_;
  if ($next_flaw < $start) {
    pos $mail = $start;
    $next_flaw = $mail =~ /^[^\n]{999}|\0/mg ? $-[0] : length $mail;
  }
  return $next_flaw >= $end;
}

# Prints what `$change` makes of each piece. A piece ends with a line, unless the line is longer than a piece.
sub print_changed {
  my ($start, $end, $change) = @_;
  while ($start < $end) {
    local $_ = substr $mail, $start, $end - $start < $CHUNK_BYTES ? $end - $start : $CHUNK_BYTES;
    s/\A.*\n\K.+|=[^\n]?\z//s if $start + length() < $end;
    $start += length;
    $change->($start < $end && !/\n\z/);
    print $out $_;
  }
}

# Each of these changes $_. Its argument says whether the last line goes on in the next piece.
sub unchanged { }

sub break_lines {
  tr/\0/?/;
  s/([^\n]{997})(?=[^\n])/$1\n /g;
  $_ .= "\n " if $_[0];
}

sub break_base64 {
  tr/A-Za-z0-9+\/=\n//cd;
  s/([^\n]{76})(?=[^\n])/$1\n/g;
  $_ .= "\n" if $_[0];
}

sub break_quoted_printable {
  s/\0/=00/g;
  # A line above 76 characters is broken after 70 to 73, at a place that is not inside an escape such as =3D.
  s/(?:^(?=[^\n]{77})|\G(?!^))([^\n]{70}[^\n=]{2}|[^\n]{70,72}(?==)|[^\n]{73})(?=[^\n])/$1=\n/mg;
  $_ .= "=\n" if $_[0];
  # What follows a break must not look like a boundary. After the last break, that is in the next piece.
  s/(?:=\n|\A)\K-/=2D/g;
}

my %ESCAPES = map { chr, sprintf '=%02X', $_ } 0 .. 255;

sub encode_quoted_printable {
  s/([^\t\n -<>-~]|[\t ]$)/$ESCAPES{$1}/mg;
  break_quoted_printable(@_);
}

sub folded {
  my ($header) = @_;
  return $header unless $header =~ /^[^\n]{999}|\0/m;
  $header =~ tr/\0/?/;
  # A line of white space alone ends the headers for some readers.
  $header =~ s/[ \t]{200,}/ /g;
  # A space in the middle of an address would change who the author is.
  my $anywhere = $header =~ /\Afrom\s*:/i ? '(*FAIL)' : '';
  # The best place is before a space, the next best is between two addresses, and the last is between two characters.
  my $start = qr/[^\n]{1,900}[^\s](?=[ \t]+\S)|$anywhere(?:[^\n]{1,900}[,>](?=\S)|[^\n]{900}[\x80-\xbf]{0,3})/;
  $header =~ s/(?:^|\G)(?=[^\n]{998})($start)(?=([ \t]?))/length $2 ? "$1\n" : "$1\n "/mge;
  return $header;
}

# Returns where the headers end, and each of them.
sub headers_at {
  my ($start, $end) = @_;
  # Exim always ends the outermost headers with a blank line. A part may lack one.
  my $header_line = $start == 0 ? qr/\A[^\n]/ : qr/\A[!-9;-~]*\s*:/;
  my @headers;
  while ($start < $end) {
    my $next = index($mail, "\n", $start) + 1;
    $next = $end if !$next || $next > $end;
    my $line = substr $mail, $start, $next - $start;
    if (@headers && $line =~ /\A[ \t]/) { $headers[-1] .= $line }
    elsif ($line =~ $header_line) { push @headers, $line }
    else { last }
    $start = $next;
  }
  return ($start, @headers);
}

sub value_of {
  my ($name, @headers) = @_;
  /\A$name\s*:\s*(.*)/is and return $1 for @headers;
  return '';
}

sub charset_of {
  my ($start, $end) = @_;
  my $sample = substr $mail, $start, $end - $start < 1 << 20 ? $end - $start : 1 << 20;
  $sample =~ s/[\xc0-\xff][\x80-\xbf]{0,2}\z//;
  return utf8::decode($sample) ? 'utf-8' : 'unknown-8bit';
}

sub print_parts {
  my ($start, $end, $boundary, $default_type) = @_;
  my $print = sub { print_changed(@_, is_fit(@_) ? \&unchanged : \&break_lines) };
  my $print_next = $print;
  for (my $at = $start - 1; ($at = index $mail, "\n--$boundary", $at) >= 0 && $at < $end - 1; $at++) {
    my ($line) = substr($mail, $at + 1, length($boundary) + 100) =~ /\A(--\Q$boundary\E(?:--)?[ \t]*)$/m or next;
    my $is_last = substr($line, length($boundary) + 2) =~ /--/;
    if ($at >= $start) {
      $print_next->($start, $at);
      print $out "\n";
    }
    $start = $at + 1 + length $line;
    $start++ if $start < $end;
    print $out substr $mail, $at + 1, $start - $at - 1;
    $print_next = $is_last ? $print : sub { print_entity(@_, $default_type) };
    last if $is_last;
  }
  $print_next->($start, $end);
}

# A message, or with a default type one of its parts.
sub print_entity {
  my ($start, $end, $default_type) = @_;
  return print_changed($start, $end, \&unchanged) if is_fit($start, $end);

  my ($body, @headers) = headers_at($start, $end);
  my $gap = $body < $end ? "\n" : '';
  $body++ if $gap && substr($mail, $body, 1) eq "\n";
  my $type = value_of('content-type', @headers) || $default_type || 'text/plain';
  my $encoding = lc(value_of('content-transfer-encoding', @headers) =~ s/[\s(;].*//sr);
  my $is_plain = $encoding =~ /\A(?:[78]-?bit|binary|)\z/;
  my $is_fit = is_fit($body, $end);
  my $encodes = !$is_fit && $is_plain && $type !~ m{\A(?:multipart|message)/}i;

  if ($encodes) {
    @headers = grep { !/\Acontent-transfer-encoding\s*:/i } @headers;
    push @headers, "MIME-Version: 1.0\n" unless $default_type || value_of('mime-version', @headers);
    push @headers, "Content-Type: text/plain; charset=${\ charset_of($body, $end)}\n"
      unless value_of('content-type', @headers);
    push @headers, "Content-Transfer-Encoding: quoted-printable\n";
  }
  print $out map({ folded($_) } @headers), $gap;

  return print_changed($body, $end, \&unchanged) if $is_fit;
  return print_changed($body, $end, \&encode_quoted_printable) if $encodes;
  return print_changed($body, $end, \&break_quoted_printable) if $encoding eq 'quoted-printable';
  return print_changed($body, $end, \&break_base64) if $encoding eq 'base64';
  if ($is_plain && $containers_left-- > 0) {
    return print_entity($body, $end) if $type =~ m{\Amessage/(?:rfc822|global)(?![\w-])}i;
    my ($boundary) = $type =~ m{\Amultipart/.*?\bboundary\s*=\s*(?|"([^"\n\0]{1,200})"|([^\s;"\0]{1,200}))}is;
    my $type_of_parts = $type =~ m{\Amultipart/digest}i ? 'message/rfc822' : 'text/plain';
    return print_parts($body, $end, $boundary, $type_of_parts) if defined $boundary;
  }
  print_changed($body, $end, \&break_lines);
}

print_entity(0, length $mail);
close $out or die "The message could not be passed on.\n";
